import type { Tiling } from "../plan/tiling.js";
import type { ArrayCopy, Pass } from "../schedule/index.js";
import type { Fetched, Read } from "../source/index.js";
import type { Banks } from "./arena.js";
import type { Counts } from "./counts.js";
import type { Striping } from "./striped-file.js";

/** Where a thread's chunks come from and go to. */
export interface Places {
  /** `folder` is that of a local store, for layouts that have no origin of their own. */
  readonly source: { readonly name: string; readonly folder: string | undefined };
  readonly target: {
    readonly name: string;
    readonly folder: string;
    /** The folder is temporary, and the main thread uploads each file written to it. */
    readonly spooled: boolean;
    /** The target may hold objects of an interrupted job, torn or out of date. */
    readonly resumed: boolean;
    /** Others may write the same objects, so each is made in this folder and then moved into place. */
    readonly workFolder?: string | undefined;
  };
  /** The folder for scratch; it exists if a pass needs it. */
  readonly temp: string;
}

/** The scratch of an array, with the tilings that write and read it. */
export interface ScratchLayout extends Striping {
  readonly groups: Tiling;
  readonly tiles: Tiling;
  /** If set, scratch is objects of this many groups. `file` is then the one being written, or what their keys start with. */
  readonly groupsPerObject?: number;
  /** The other slabs that a second pass reads, if its band has several. */
  readonly more?: readonly ScratchLayout[];
}

/** A range of a pass's units, as one of the threads that run it sees it. */
export interface Assignment {
  readonly copy: ArrayCopy;
  readonly pass: Pass;
  readonly from: number;
  readonly to: number;
  readonly places: Places;
  readonly scratch: ScratchLayout | undefined;
  readonly banks: Banks;
  readonly thread: number;
  readonly teamState: SharedArrayBuffer;
  /** This thread's number in its team, from 0. */
  readonly rank: number;
  /** The addresses of this thread's buffers, of those of rank 0, and of the tile. */
  readonly workspace: number;
  readonly leader: number;
  readonly tile: number;
}

/** A request for one read of the running assignment, or for a batch of reads from one shard. */
interface Fetch {
  readonly id: number;
  readonly reads: readonly Read[];
  readonly address: number;
  /** The slot is still in use: wait for `release`. */
  readonly held: boolean;
  /** A request to release first. */
  readonly release: number | undefined;
}

/** What the main thread does for a worker. */
export interface MainThreadIo {
  fetch(request: Fetch): Promise<(Fetched | undefined)[]>;
  release(id: number): void;
  /** Stores a file of the spool in the target, or without a `file` deletes the object there. */
  upload(key: string, file: string | undefined): Promise<void>;
  /** Reads the start of an object of scratch. */
  scratchHead(key: string, length: number): Promise<Uint8Array>;
  /** Reads part of an object of scratch to an address. */
  scratchRange(key: string, offset: number, length: number, address: number): Promise<void>;
}

/** What a worker does for the main thread. */
export interface ThreadApi {
  run(assignment: Assignment): Promise<Counts>;
}
