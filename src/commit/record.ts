// The files that make a copy resumable. Every later release must read what this one writes.

import { hostname, uptime } from "node:os";
import * as v from "valibot";
import { CorruptError, UnsupportedError } from "../codec/errors.js";
import { ArgumentError, RechunkitError } from "../grid/errors.js";
import { SharedPlan } from "../schedule/index.js";
import { isKey } from "../store/keys.js";
import type { Store } from "../store/store.js";
import { JOB_RECORD, parseJson, plain } from "../zarr/index.js";

export { JOB_RECORD };
/** What is stored so far. */
export const PROGRESS_RECORD = ".rechunkit-progress.json";

/** The sources that a store holds, if it was appended to with no coordinate to go by. It stays in the store. */
export const SOURCES_RECORD = ".rechunkit-sources.json";

/** Says that several processes share the copy. Its name holds the job's id, so that rival jobs see each other. */
export const clusterRecordKey = (id: string) => `.rechunkit-cluster-${id}.json`;
/** The id in such a name. */
export const clusterIdOf = (name: string) => /^\.rechunkit-cluster-([\da-f]{32})\.json$/.exec(name)?.[1];

/** What the facts in records are about. These words are stored and compared, so they must never change. */
export const FACTS = Object.freeze({
  sourceField: "the source's ",
  input: "the version",
  order: "the order of the sources",
  join: "--join",
  append: "--append",
  unpack: "--unpack",
  leftOut: "what --include and --exclude leave out",
  where: "--where",
  format: "--zarr-format",
  select: "--select",
  chunks: "--chunks",
  shards: "--shards",
  codec: "--codec",
  fill: "the new fill value",
  sharing: "the way of sharing",
  maxMem: "--max-mem",
  passes: "--passes",
  maxScratch: "--max-scratch",
  tempDir: "--temp-dir",
  plan: "the plan, which may differ between releases of rechunkit,",
});

const VERSION = 1;
/** That of a cluster record whose plan has batches, which a reader of version 1 would take for two rounds. */
const BATCHED_VERSION = 2;
/** That of an append's record. It takes the job's place, so that a release without appends refuses to go on with it. */
const APPEND_VERSION = 2;
const MOST_BYTES = 2 ** 28;

const whole = v.pipe(v.number(), v.safeInteger(), v.minValue(0));
const Boxes = v.array(v.array(v.object({ start: whole, stop: whole })));

const JobRecord = v.object({
  source: v.string(),
  /** A node's path, what the fact is about, and its value as text. */
  facts: v.array(v.tuple([v.string(), v.string(), v.string()])),
  /** What `--codec auto` chose, for a resume or another part to keep. */
  chosenCodec: v.optional(v.string()),
});

const ProgressRecord = v.object({
  /** Set if nothing was flushed: the record then holds only while that machine keeps running. */
  unflushed: v.optional(v.object({ host: v.string(), bootedAt: v.number() })),
  /** The job's temporary folder. Its name is checked, since it will be removed. */
  temp: v.optional(v.pipe(v.string(), v.regex(/[\\/]\.rechunkit-scratch-[\da-f-]{36}$/))),
  arrays: v.array(
    v.object({
      path: v.string(),
      /** The parts of the target whose chunks are stored. */
      stored: Boxes,
      /** Set if those parts may end inside chunks, after a block of this length. Other jobs take only their whole chunks. */
      block: v.optional(whole),
      /** The parts that are in scratch, which is of use only to a job with the same layout. */
      scratch: v.optional(v.object({ layout: v.string(), stored: Boxes })),
    }),
  ),
});

const ClusterRecord = v.object({
  /** The folder or URL that holds the folder of scratch, unless the target does. */
  tempDir: v.optional(v.string()),
  /** The options that decide the tilings and are not in the job's record, then a hash of the tilings. */
  facts: JobRecord.entries.facts,
  /** Without it, only a release that plans alike can join the job. */
  plan: v.optional(SharedPlan),
});

const SourcesRecord = v.object({
  sources: v.array(
    v.object({
      name: v.string(),
      stamp: v.optional(v.string()),
      dimension: v.string(),
      group: v.string(),
      steps: whole,
      digest: v.string(),
      first: v.optional(v.string()),
      places: v.optional(v.array(v.object({ start: whole, stop: whole }))),
    }),
  ),
});

const AppendRecord = v.object({
  /** The dimension. */
  append: v.string(),
  arrays: v.array(
    v.object({
      path: v.pipe(
        v.string(),
        v.check((path) => path === "" || isKey(path)),
      ),
      axis: whole,
      from: whole,
      to: whole,
    }),
  ),
  /** What to add to the record of sources. */
  sources: SourcesRecord.entries.sources,
  /** Every object is in its place and on the disk, so the shapes may grow. */
  ready: v.boolean(),
});

const AnyJobRecord = v.lazy((document) => ("append" in Object(document) ? AppendRecord : JobRecord));

export type AppendRecord = v.InferOutput<typeof AppendRecord>;
export type ClusterRecord = v.InferOutput<typeof ClusterRecord>;
export type JobRecord = v.InferOutput<typeof JobRecord>;
export type ProgressRecord = v.InferOutput<typeof ProgressRecord>;

/** A record's bytes. */
export function formatRecord(
  record: JobRecord | ProgressRecord | ClusterRecord | AppendRecord | v.InferOutput<typeof SourcesRecord>,
): Uint8Array {
  const version =
    "append" in record
      ? APPEND_VERSION
      : "plan" in record && record.plan?.batches
        ? BATCHED_VERSION
        : VERSION;
  return Buffer.from(`${JSON.stringify({ version, ...record })}\n`);
}

async function read<Schema extends v.GenericSchema>(
  store: Store,
  key: string,
  schema: Schema,
  newest: number | ((document: object) => number) = VERSION,
  remedy = "Otherwise start the copy again with --overwrite.",
): Promise<v.InferOutput<Schema> | undefined> {
  const bytes = await store.get(key, MOST_BYTES);
  if (!bytes) return undefined;
  const damaged = (problem: string) =>
    new CorruptError(
      `${key} in ${store.name} is damaged: ${problem} If you edited it, correct that. ${remedy}`,
    );
  let document: unknown;
  try {
    // People edit the job's record, so it is read as metadata is: in any Unicode encoding, with errors located.
    document = plain(parseJson(bytes, "its text", { values: MOST_BYTES * 8 }));
  } catch (error) {
    throw error instanceof RechunkitError ? damaged(error.message) : error;
  }
  const versioned = v.safeParse(v.looseObject({ version: whole }), document);
  const known = typeof newest === "number" ? newest : newest(Object(document));
  if (versioned.success && versioned.output.version > known) {
    throw new UnsupportedError(
      `${key} in ${store.name} has format version ${versioned.output.version}, and this rechunkit reads up to ${known}. Upgrade it to resume.`,
    );
  }
  const record = versioned.success ? v.safeParse(schema, versioned.output) : versioned;
  if (record.success) return record.output;
  const [issue] = record.issues;
  throw damaged(`${v.getDotPath(issue) ?? "its content"}: ${issue.message}.`);
}

const readAnyJob = (store: Store, remedy?: string) =>
  read(
    store,
    JOB_RECORD,
    AnyJobRecord,
    (document) => ("append" in document ? APPEND_VERSION : VERSION),
    remedy,
  );

/** The record of an unfinished copy. An unfinished append is refused, since no copy can go on with it. */
export async function readJobRecord(store: Store): Promise<JobRecord | undefined> {
  const record = await readAnyJob(store);
  if (!record || !("append" in record)) return record;
  throw new ArgumentError(
    `The target ${store.name} has an unfinished append. Finish it with --append ${record.append}.`,
    "target",
  );
}

/** The record of an unfinished append, if that is what the store has. */
export async function readAppendRecord(store: Store): Promise<AppendRecord | undefined> {
  // An overwrite would cost the whole archive.
  const record = await readAnyJob(store, "Otherwise remove that file, and append again.");
  return record && "append" in record ? record : undefined;
}

/** The sources that a store is known to hold. */
export async function readSourcesRecord(store: Store): Promise<AppendRecord["sources"]> {
  const remedy = "Otherwise restore it, or remove it and give only sources that are new.";
  return (await read(store, SOURCES_RECORD, SourcesRecord, VERSION, remedy))?.sources ?? [];
}

/** This machine, and when it started, in seconds since 1970. */
export function thisBoot(): NonNullable<ProgressRecord["unflushed"]> {
  return { host: hostname(), bootedAt: Math.round(Date.now() / 1000 - uptime()) };
}

/** The record of progress, less what a restart may have lost. */
export async function readProgressRecord(store: Store): Promise<ProgressRecord | undefined> {
  const record = await read(store, PROGRESS_RECORD, ProgressRecord);
  if (!record?.unflushed) return record;
  const { host, bootedAt } = thisBoot();
  const holds = record.unflushed.host === host && Math.abs(record.unflushed.bootedAt - bootedAt) <= 2;
  return holds ? record : { ...record, arrays: [] };
}

/** The record of a job that several processes share. */
export const readClusterRecord = (store: Store, id: string) =>
  read(store, clusterRecordKey(id), ClusterRecord, BATCHED_VERSION);
