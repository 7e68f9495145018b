import { existsSync, readFileSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { rechunkStore } from "rechunkit/zarr";
import { expect, test } from "vitest";
import { array, openJoined, writeStore } from "../../source/join/stores.js";
import { tempFolder } from "../../temp.js";
import { put } from "../plain-zarr.js";
import { range, stampsOf } from "./stores.js";

const LIST = ".rechunkit-sources.json";
const SOURCES = 5;
const upTo = (max, min = 0) => fc.noBias(fc.integer({ min, max }));
const some = fc.noBias(fc.shuffledSubarray(range(0, SOURCES), { minLength: 1 }));
const ACTIONS = ["append", "append", "append", "grow", "grow", "move", "foreign", "old list", "lose list"];
const draws = fc.record({
  /** Which steps are all zeros, and so alike. A source has one step of its own at least. */
  blanks: fc.oneof(fc.constant([]), fc.array(fc.boolean(), { minLength: 7, maxLength: 7 })),
  width: fc.constantFrom(1, 9),
  lengths: fc.array(upTo(3, 1), { minLength: SOURCES, maxLength: SOURCES }),
  first: fc.record({ given: some, plain: fc.boolean() }),
  events: fc.array(fc.record({ action: fc.noBias(fc.constantFrom(...ACTIONS)), given: some }), {
    minLength: 4,
    maxLength: 9,
  }),
});

test("with no coordinate, no history stores a step twice or drops one", async () => {
  const folder = tempFolder();
  const target = join(folder, "target");
  const outcomes = { appended: 0, refused: 0 };
  const check = async ({ blanks, width, lengths, first, events }) => {
    rmSync(folder, { recursive: true, force: true });
    const sources = lengths.map((length, id) => ({ id, length, own: length - 1, held: 0, home: 0 }));
    const pathOf = ({ id, home }) => join(folder, `in-${home}`, `source-${id}`);
    const stepOf = ({ id, own }, step) =>
      range(0, width).map((x) =>
        step !== own && blanks[(id + step) % 7] ? 0 : 1 + 1000 * id + 10 * step + x,
      );
    const stepsOf = (source, from) => range(from, source.length).map((step) => stepOf(source, step));
    const write = (path, steps) => writeStore(path, { v: array("row x", steps, { chunks: [2, 4] }) });
    for (const source of sources) write(pathOf(source), stepsOf(source, 0));
    const list = () => existsSync(join(target, LIST)) && JSON.parse(readFileSync(join(target, LIST), "utf8"));

    const expected = [];
    const take = (given) => {
      for (const source of given) {
        expected.push(...stepsOf(source, source.held));
        source.held = source.length;
      }
    };
    const start = first.given.map((id) => sources[id]);
    await rechunkStore(start.map(pathOf), target, { [first.plain ? "join" : "append"]: "row", flush: false });
    take(start);
    let listed = !first.plain;

    for (const { action, given: ids } of [...events, { action: "append", given: range(0, SOURCES) }]) {
      const given = ids.map((id) => sources[id]);
      const [source] = given;
      if (action === "grow") {
        source.length += ids.length;
        write(pathOf(source), stepsOf(source, 0));
      } else if (action === "move") {
        const from = pathOf(source);
        source.home++;
        put(join(pathOf(source), ".."), "folder", "");
        renameSync(from, pathOf(source));
      } else if (action === "foreign") {
        // Another writer appends, and knows nothing of the list.
        const kept = list();
        take([source]);
        rmSync(target, { recursive: true });
        write(target, expected);
        if (kept) put(target, LIST, kept);
        listed = false;
      } else if (action === "old list") {
        const entries = list().sources?.map(({ first, places, ...entry }) => entry);
        if (entries) put(target, LIST, { version: 1, sources: entries });
      } else if (action === "lose list") {
        rmSync(join(target, LIST), { force: true });
        listed = false;
      } else {
        const before = stampsOf(target);
        const failure = await rechunkStore(given.map(pathOf), target, { append: "row", flush: false }).then(
          () => undefined,
          (error) => error,
        );
        outcomes[failure ? "refused" : "appended"]++;
        if (failure) {
          expect(failure.message).toMatch(/no coordinate tells whether it is new/);
          expect(stampsOf(target)).toEqual(before);
          expect(listed && !blanks.includes(true)).toBe(false);
        } else take(given);
        const { values } = (await openJoined([target])).v;
        if (!blanks.includes(true)) expect(values).toEqual(expected.flat());
        // Nothing tells which source a blank step is from, so only their number is certain.
        else expect(values.toSorted()).toEqual(expected.flat().toSorted());
      }
    }
  };
  const numRuns = Number(process.env.RECHUNKIT_HISTORIES ?? 30);
  await fc.assert(fc.asyncProperty(draws, check), { seed: 17, numRuns, endOnFailure: true });
  expect(outcomes.appended).toBeGreaterThan(2 * outcomes.refused);
  expect(outcomes.refused).toBeGreaterThan(0);
}, 3_600_000);
