import {
  AliasNode,
  ColumnNode,
  DynamicModule,
  type Expression,
  IdentifierNode,
  type OperationNode,
  type OrderByItemNode,
  type RawNode,
  ReferenceNode,
  SelectionNode,
  type SelectQueryBuilder,
  type SelectQueryNode,
  sql,
} from "kysely";
import { describe } from "../../grid/check.js";
import { ArgumentError } from "../../grid/errors.js";
import { embed, orderOf, type Query, type Tables, unordered } from "./query.js";

/** A query as a subquery, and what an outer query sorts it by. */
interface Sortable {
  readonly source: SelectQueryNode;
  /** One for each item of the order. */
  readonly values: Expression<unknown>[];
  /** The columns that were added to `source`, and that no caller should see. */
  readonly added: string[];
}

/** The name of a selection or a column. */
export function nameOf(node: OperationNode): string | undefined {
  if (AliasNode.is(node)) return IdentifierNode.is(node.alias) ? node.alias.name : undefined;
  return ReferenceNode.is(node) && ColumnNode.is(node.column) ? node.column.column.name : undefined;
}

/** Whether an item of an order is descending. */
export const descends = ({ direction }: OrderByItemNode) =>
  /desc/i.test((direction as RawNode | undefined)?.sqlFragments?.join("") ?? "");

/** An order by these columns, named as the query's plugins would name them. */
export function orderBy(query: Query<unknown>, columns: readonly string[], descending = false) {
  let builder = (query as SelectQueryBuilder<Tables, string, unknown>).clearOrderBy();
  for (const column of columns.length > 0 ? columns : [undefined]) {
    if (typeof column !== "string" || column === "")
      throw new ArgumentError(`column is ${describe(column)}, but it must name a column.`, "column");
    builder = builder.orderBy(new DynamicModule().ref(column), descending ? "desc" : "asc");
  }
  return orderOf(builder.toOperationNode());
}

/** Makes the values of an order visible from outside a query, whether it selects them or not. */
export function sortable(tree: SelectQueryNode, order: readonly OrderByItemNode[]): Sortable {
  const selections = [...(tree.selections ?? [])];
  const selected = new Set(selections.map(({ selection }) => nameOf(selection)));
  // Another column would change which rows these have.
  const closed = tree.setOperations || tree.frontModifiers?.some(({ modifier }) => modifier === "Distinct");
  const added: string[] = [];
  const values = order.map(({ orderBy: node, collation }, index) => {
    let name = ReferenceNode.is(node) && node.table && !tree.setOperations ? undefined : nameOf(node);
    if (name === undefined || !(closed || selected.has(name))) {
      // One lower-case word, which plugins that rename columns leave alone.
      name = `rechunkitsort${index}`;
      added.push(name);
      selections.push(SelectionNode.create(embed(node).as(name).toOperationNode()));
    }
    const value = sql.id("source", name);
    return collation ? sql`(${value} ${embed(collation)})` : value;
  });
  return { source: { ...unordered(tree), selections }, values, added };
}

/** Takes columns off a row. */
export function strip(row: unknown, columns: readonly string[]): void {
  // V8 keeps an object fast only if its last property is the one deleted.
  for (let index = columns.length - 1; index >= 0; index--) delete (row as Tables[string])[columns[index]];
}
