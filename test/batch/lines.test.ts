import { createReadStream, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { Readable } from "node:stream";
import { pathToFileURL } from "node:url";
import fc from "fast-check";
import { expect, test } from "vitest";
import {
  ArgumentError,
  iterateFileByLines,
  joinFileChunks,
  LinesError,
  sliceFileByLines,
  splitFileByLines,
} from "../../src/batch/lines/index.js";
import { tempFolder } from "../temp.js";
import { collect } from "./collect.js";

const table = (codes) => (text) => Buffer.from([...text].flatMap((one) => codes[one] ?? one.charCodeAt(0)));
/** For each encoding: an encoder, and characters whose bytes could be taken for something else. */
const ENCODINGS = {
  "utf-8": [(text) => Buffer.from(text), ["é", "😀", "\ufeff", "\u2028"]],
  utf16le: [(text) => Buffer.from(text, "utf16le"), ["\u0a0d", "\u010a", "\u2200", "😀", "\ufeff"]],
  "utf-16be": [(text) => Buffer.from(text, "utf16le").swap16(), ["\u0d0a", "\u0a00", "\u0122", "😀"]],
  "windows-1252": [table({ "€": 0x80, "…": 0x85 }), ["€", "…", "é"]],
  shift_jis: [table({ 表: [0x95, 0x5c], あ: [0x82, 0xa0] }), ["表", "あ"]],
};

/** Text files, each with its lines as a regular expression finds them. */
const files = fc.constantFrom(...Object.keys(ENCODINGS)).chain((encoding) => {
  const [encode, special] = ENCODINGS[encoding];
  const characters = fc.array(fc.constantFrom("a", " ", '"', "\n", "\r", "\r\n", ...special), {
    maxLength: 20,
    size: "max",
  });
  return fc.tuple(characters, fc.boolean(), fc.integer({ min: 1, max: 9 })).map(([parts, mark, step]) => {
    const marked = mark && encoding.startsWith("utf");
    const text = marked ? parts.join("") : parts.join("").replace(/^\ufeff+/, "");
    const bytes = encode((marked ? "\ufeff" : "") + text);
    const blocks = [];
    for (let at = 0; at < bytes.length; at += step) blocks.push(bytes.subarray(at, at + step));
    return {
      bytes,
      special,
      stream: () => Readable.from(blocks),
      lines: text.match(/[^\r\n]*(\r\n|\r|\n)|[^\r\n]+/g) ?? [],
      options: marked ? {} : { encoding },
    };
  });
});

function folderWith(contents) {
  const folder = tempFolder();
  for (const [name, content] of Object.entries(contents)) writeFileSync(join(folder, name), content);
  return (name = "") => join(folder, name);
}
const textOf = (path) => readFileSync(path, "utf8");
const linesOf = (bytes, options) => collect(iterateFileByLines(Readable.from([bytes]), options));

test("lines and slices of them are the same however the bytes arrive", async () => {
  await fc.assert(
    fc.asyncProperty(files, fc.nat(4), fc.nat(4), async ({ stream, lines, options }, start, length) => {
      expect(await collect(iterateFileByLines(stream(), options))).toEqual(lines);
      const stop = start + length;
      expect(
        await collect(sliceFileByLines(stream(), { start, stop }, { ...options, stripEnd: true })),
      ).toEqual(lines.slice(start, stop).map((line) => line.replace(/[\r\n]+$/, "")));
    }),
    { seed: 1, numRuns: 200 },
  );
});

test("splitting then joining gives the same bytes, and each chunk can be read alone", async () => {
  const at = folderWith({});
  const heads = fc.constantFrom("none", "kept", "given");
  await fc.assert(
    fc.asyncProperty(files, fc.integer({ min: 1, max: 4 }), heads, async (file, size, head) => {
      const header = head === "given" ? `h${file.special.join("")}` : undefined;
      const options = { ...file.options, header, persistHeader: head === "kept", overwrite: true };
      const paths = await splitFileByLines(file.stream(), at(), size, options);
      expect(readFileSync(await joinFileChunks(at(), at("joined"), options))).toEqual(file.bytes);
      const body = file.lines.slice(head === "kept" ? 1 : 0);
      expect(paths.length).toBe(Math.ceil(body.length / size) || 1);
      const ending = /\r\n|\r|\n/.exec(file.lines[0] ?? "")?.[0] ?? "\n";
      const first = { none: "", kept: file.lines[0] ?? "", given: header + ending }[head];
      const expected = first + body.slice((paths.length - 1) * size).join("");
      if (expected.startsWith("\ufeff")) return;
      expect((await collect(iterateFileByLines(paths.at(-1), file.options))).join("")).toBe(expected);
    }),
    { seed: 1, numRuns: 100 },
  );
});

test("with csv, a record is what a CSV writer wrote", async () => {
  const quoted = fc
    .array(fc.constantFrom("a", '""', "\n", "\r\n", ",", ";"))
    .map((parts) => `"${parts.join("")}"`);
  const rows = fc.array(fc.array(fc.oneof(quoted, fc.constantFrom("", "a", '5" nail')), { minLength: 1 }));
  await fc.assert(
    fc.asyncProperty(
      rows,
      fc.constantFrom(",", ";", "\t"),
      fc.constantFrom("utf8", "utf16le"),
      async (all, delimiter, encoding) => {
        const records = all.map((row) => `${row.join(delimiter)}\r\n`);
        const bytes = Buffer.from(`\ufeff${records.join("")}`, encoding);
        expect(await linesOf(bytes, { csv: true })).toEqual(records);
      },
    ),
    { seed: 1 },
  );
  expect(await linesOf('a;"b\nc\n', { csv: true, delimiter: "," })).toEqual(['a;"b\n', "c\n"]);
});

test("a split keeps quoted line breaks, in the header too, and names its chunks after the file", async () => {
  const at = folderWith({ "a.b.csv": '"x\ny",z\n1,"2\n3"\n4,5' });
  const options = { csv: true, persistHeader: true, numberWidth: 2 };
  const paths = await splitFileByLines(createReadStream(at("a.b.csv")), at("out/deep"), 1, options);
  expect(paths).toEqual([at("out/deep/a.b.chunk00.csv"), at("out/deep/a.b.chunk01.csv")]);
  expect(paths.map(textOf)).toEqual(['"x\ny",z\n1,"2\n3"\n', '"x\ny",z\n4,5']);
  expect(textOf(await joinFileChunks(paths, at("joined"), options))).toBe(textOf(at("a.b.csv")));
  const renamed = await splitFileByLines(at("a.b.csv"), at(), 5, { ...options, header: "p,q\n", name: "n" });
  expect([renamed, textOf(renamed[0])]).toEqual([[at("n.chunk00")], 'p,q\n1,"2\n3"\n4,5']);
});

test("lines longer than a read, and endings that straddle reads, survive", async () => {
  const lines = [`${"h".repeat(2 ** 18 - 1)}\r\n`, `${"é".repeat(400_000)}\r`, "b\n", "c"];
  const at = folderWith({ a: lines.join("") });
  const same = (a, b) => expect(JSON.stringify(a) === JSON.stringify(b)).toBe(true);
  same(await collect(iterateFileByLines(pathToFileURL(at("a")))), lines);
  const paths = await splitFileByLines(at("a"), at(), 1, { persistHeader: true });
  same(
    paths.map(textOf),
    lines.slice(1).map((line) => lines[0] + line),
  );
  same(textOf(await joinFileChunks(at(), at("b"), { persistHeader: true })), lines.join(""));
});

test("web streams, streams of text and unmarked UTF-16 need no options", async () => {
  expect(await collect(iterateFileByLines(new Blob(["a\nb"]).stream()))).toEqual(["a\n", "b"]);
  const text = Readable.from(["é\ud83d", "\ude00\n"]);
  expect(await collect(iterateFileByLines(text, { encoding: "latin1" }))).toEqual(["é😀\n"]);
  expect(await linesOf(Buffer.from("ab\nc", "utf16le"))).toEqual(["ab\n", "c"]);
});

test("a stream is closed after a slice, a break, or no reading at all", async () => {
  const streams = [1, 2, 3].map(
    () =>
      new Readable({
        read() {
          this.push("line\n");
        },
      }),
  );
  expect(await collect(sliceFileByLines(streams[0], { start: 5, stop: 6 }))).toEqual(["line\n"]);
  for await (const _ of iterateFileByLines(streams[1])) break;
  await iterateFileByLines(streams[2]).return();
  expect(streams.map((stream) => stream.destroyed)).toEqual([true, true, true]);
});

test("text that cannot be read rightly is an error that says where", async () => {
  await expect(linesOf(Buffer.from("a\né\n", "latin1"))).rejects.toThrow("line 2 is not valid utf-8");
  await expect(linesOf('a\n"b\nc', { csv: true })).rejects.toThrow("record 2 is never closed");
  await expect(linesOf(Buffer.from("fffe000061000000", "hex"))).rejects.toThrow("UTF-32");
  const at = folderWith({});
  await expect(collect(iterateFileByLines(at()))).rejects.toThrow(at());
  await expect(splitFileByLines(createReadStream(at("no")), at(), 1)).rejects.toMatchObject({
    code: "ENOENT",
  });
});

test("chunks join in numeric order, and a gap is an error unless allowed", async () => {
  const at = folderWith({
    "a.chunk10000.txt": "c\n",
    "a.chunk9999.txt": "b\n",
    "a.chunk0000.txt": "a\n",
    notes: "",
  });
  await expect(joinFileChunks(at(), at("out"))).rejects.toThrow("Chunk 1 is missing");
  await expect(joinFileChunks([at("a.chunk9999.txt")], at("out"))).rejects.toThrow("Chunk 0 is missing");
  expect(textOf(await joinFileChunks(at(), at("out"), { ignoreMissingChunks: true }))).toBe("a\nb\nc\n");
});

test("joining keeps edited chunks' lines apart, and takes no text for a mark", async () => {
  const at = folderWith({ "a.chunk0": "a\r\nb", "a.chunk1": "", "a.chunk2": Buffer.from("ÿþ", "latin1") });
  expect(readFileSync(await joinFileChunks(at(), at("out")), "latin1")).toBe("a\r\nb\r\nÿþ");
});

test.each([
  [{}, "has no chunks"],
  [{ "a.chunk0.txt": "", "b.chunk1.txt": "" }, "not of one split"],
  [{ "a.chunk0.txt": "", "a.chunk00.txt": "" }, "not of one split"],
  [{ "a.chunk0.txt": "h\n1\n", "a.chunk1.txt": "2\n" }, "does not start with the header"],
])("joining %o fails and writes nothing", async (contents, message) => {
  const at = folderWith(contents);
  await expect(joinFileChunks(at(), at("out"), { persistHeader: true })).rejects.toThrow(message);
  expect(readdirSync(at()).sort()).toEqual(Object.keys(contents));
});

test("files are replaced only when asked, and only by a split that succeeds", async () => {
  const at = folderWith({ "a.txt": '1\n"2\n', "a.chunk07.txt": "old", "b.chunk0000.txt": "other" });
  const before = readdirSync(at());
  await expect(splitFileByLines(at("a.txt"), at(), 1)).rejects.toThrow("a.chunk07.txt exists");
  await expect(splitFileByLines(at("a.txt"), at(), 1, { overwrite: true, csv: true })).rejects.toThrow(
    LinesError,
  );
  await expect(joinFileChunks([at("b.chunk0000.txt")], at("a.txt"))).rejects.toThrow("a.txt exists");
  expect(readdirSync(at())).toEqual(before);
  const paths = await splitFileByLines(at("a.txt"), at(), 1, { overwrite: true });
  expect(readdirSync(at()).sort()).toEqual([
    ...paths.map((path) => basename(path)),
    "a.txt",
    "b.chunk0000.txt",
  ]);
  rmSync(at("a.txt"));
  mkdirSync(at("a.txt"));
  await expect(joinFileChunks(paths, at("a.txt"), { overwrite: true })).rejects.toThrow("not a plain file");
});

test("a file that appears during a split is kept", async () => {
  const at = folderWith({});
  async function* source() {
    yield "one\ntwo\n";
    writeFileSync(at("lines.chunk0000.txt"), "mine");
  }
  await expect(splitFileByLines(source(), at(), 1)).rejects.toThrow("exists");
  expect(readdirSync(at()).map((name) => textOf(at(name)))).toEqual(["mine"]);
});

test.each([
  ["lines", 0, {}],
  ["lines", 1.5, {}],
  ["numberWidth", 1, { numberWidth: 0 }],
  ["name", 1, { name: "sub/a.txt" }],
  ["header", 1, { header: "a\nb" }],
  ["header", 1, { header: "表", encoding: "latin1" }],
  ["encoding", 1, { encoding: "morse" }],
  ["delimiter", 1, { delimiter: ";" }],
  ["overwrite", 1, { overwrite: "no" }],
])("a wrong %s is refused (%o, %o)", async (argument, lines, options) => {
  const at = folderWith({ a: "1\n" });
  await expect(splitFileByLines(at("a"), at(), lines, options)).rejects.toMatchObject({ argument });
});

test.each([[3], [[1, 2]], [{ start: -1 }], [{ start: 2, stop: 1 }], [{ stop: 0.5 }]])(
  "the slice %o is refused",
  (slice) => {
    expect(() => sliceFileByLines("a.txt", slice)).toThrow(ArgumentError);
  },
);
