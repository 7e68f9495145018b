import { isForbidden, StoreError } from "../../store/errors.js";
import { cannotList, forbiddenAsAbsent } from "../../store/forbidden.js";
import { namesIn } from "../../store/keys.js";
import { adviceOnFiles } from "../../store/signatures.js";
import type { Store } from "../../store/store.js";
import type { Hierarchy } from "../nodes.js";
import { childPath, compareText, OURS } from "../paths.js";
import { someNames } from "../remarks.js";
import { DocumentReader } from "./documents.js";
import { NODE_FILES } from "./node-files.js";
import { type Skips, Walk, type WalkOptions } from "./walk.js";

/** How many folders of a place that is no store are searched for one. */
const SEARCHED_FOLDERS = 50;

/** The files that make a folder a store, of which the first that is there counts. */
const ROOT_FILES = [...NODE_FILES[3], ...NODE_FILES[2]];

/**
 * Reads all the metadata of the array or group at a store's root. It reads no chunk. A group's arrays whose type
 * or codecs are not supported become `undecoded`. It refuses other features with an `UnsupportedError` that names them
 * and their nodes, and bad metadata with a `CorruptError` that names the key.
 */
export async function readHierarchy(store: Store, skips?: Skips): Promise<Hierarchy> {
  const walk = await walkStore(store, { carries: true, skips });
  walk.refuse();
  return walk.result();
}

/** As `readHierarchy`, for work that needs every value: an array that could only be carried over is refused. */
export async function readDecodable(store: Store, skips?: Skips): Promise<Hierarchy> {
  const walk = await walkStore(store, { skips });
  const hierarchy = walk.result();
  for (const { layout } of hierarchy.arrays)
    if (layout.ambiguous) walk.refusals.add(layout.path, layout.ambiguous);
  walk.refuse();
  return hierarchy;
}

/** As `readHierarchy`, but nodes that it would refuse or leave undecoded are listed with their reasons. Not for copying. */
export async function surveyHierarchy(store: Store, skips?: Skips) {
  return surveyOf(await walkStore(store, { skips }));
}

/** As `surveyHierarchy`, to choose among the nodes: corrupt ones are listed too, and undecoded arrays are described. */
export async function scanHierarchy(store: Store, skips: Skips) {
  return surveyOf(await walkStore(store, { carries: true, lenient: true, skips }));
}

function surveyOf(walk: Walk) {
  const unsupported = walk.refusals.entries().sort((a, b) => compareText(a.path, b.path));
  return { ...walk.result(), unsupported };
}

/** A store that may be read but not listed is found out by its first refusal, and read again as one that cannot list. */
async function walkStore(store: Store, options: WalkOptions): Promise<Walk> {
  try {
    return await walkWith(store, new DocumentReader(store), options);
  } catch (error) {
    if (!isForbidden(error) || !(await cannotList(store))) throw error;
    const unlisted = { ...forbiddenAsAbsent(store), list: undefined };
    const walk = await walkWith(unlisted, new DocumentReader(unlisted, store), options).catch((second) => {
      throw second instanceof NotAStore ? error : second;
    });
    walk.notices.add("", "the store may not be listed, so metadata that it refuses is taken to be absent.");
    return walk;
  }
}

class NotAStore extends StoreError {}

async function walkWith(store: Store, reader: DocumentReader, options: WalkOptions): Promise<Walk> {
  try {
    // A v2 root's attributes would otherwise take a round trip of their own.
    const attributes = store.folder === undefined && reader.expect(".zattrs");
    const documents = await Promise.all(ROOT_FILES.map((key) => reader.get(key)));
    await attributes;
    const [root, other] = documents.flatMap((document, index) =>
      document ? { key: ROOT_FILES[index], document } : [],
    );
    const walk = new Walk(store, reader, documents[0] ? 3 : 2, options);
    if (documents[0] && other)
      walk.notices.add("", "it has both v2 and v3 metadata; only v3 is read and copied.");
    if (root) await walk.node("", root);
    else if (store.list || !(await walk.consolidatedRoot())) throw await notAStore(store, reader);
    return walk;
  } finally {
    reader.stop();
  }
}

async function notAStore(store: Store, reader: DocumentReader): Promise<StoreError> {
  const records = namesIn(await reader.list("", { prefix: OURS }));
  if (records.length > 0) {
    const advice = records.some((name) => name.startsWith(`${OURS}-cluster-`))
      ? "Run its remaining parts, or give --resume to the copy on its queue."
      : "Finish it with the same copy command and --resume.";
    return new StoreError(`${store.name} is an unfinished copy. ${advice}`);
  }
  const { files = [], folders = [] } = (await reader.list("", { enough: 1000 })) ?? {};
  const candidates = folders.slice(0, SEARCHED_FOLDERS);
  const hasAny = async (keys: readonly string[]) =>
    (await Promise.all(keys.map((key) => reader.has(key)))).includes(true);
  const isNode = (path: string) => hasAny(ROOT_FILES.map((name) => childPath(path, name)));
  const found = await Promise.all(candidates.map(isNode));
  const children = candidates.filter((_, index) => found[index]).map((name) => reader.where(name));
  const empty = store.list && files.length + folders.length === 0;
  const reason = empty ? "it is empty or does not exist" : "it has no zarr.json, .zarray or .zgroup";
  const isN5 = () => hasAny(["", ...candidates].map((path) => childPath(path, "attributes.json")));
  let hint = adviceOnFiles(store.name, files) ?? "Check the path.";
  if (children.length) hint = `Did you mean ${someNames(children, 3)}?`;
  else if (!empty && (await isN5()))
    hint =
      "Its attributes.json shows it to be N5, another format. Convert it to Zarr first, as tensorstore can.";
  return new NotAStore(`${store.name} is not a Zarr store: ${reason}. ${hint}`);
}
