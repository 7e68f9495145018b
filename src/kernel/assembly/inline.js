import { Node, NodeKind } from "assemblyscript";

/**
 * A compiler transform that inlines each function whose doc comment ends in `@inline`.
 * AssemblyScript spells that as a decorator on a function, which TypeScript's tools cannot parse.
 *
 * `asc` cannot resolve a transform relative to its config file, so `asconfig.json` names this one
 * by a path that climbs out of `node_modules`.
 */
export default class Inline {
  afterParse({ sources }) {
    for (const statement of sources.flatMap((source) => (source.isLibrary ? [] : source.statements))) {
      if (statement.kind !== NodeKind.FunctionDeclaration) continue;
      const { range } = statement;
      if (!/@inline\s*\*\/\s*$/.test(range.source.text.slice(0, range.start))) continue;
      statement.decorators = [
        Node.createDecorator(Node.createIdentifierExpression("inline", range), null, range),
      ];
    }
  }
}
