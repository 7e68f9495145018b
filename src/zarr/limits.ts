/** Bounds on the time and memory that a store's metadata can cost. All are far above what real stores have. */
export const LIMITS = {
  /** Axes of an array. */
  rank: 32,
  /** Bytes of one fixed-size item. */
  itemBytes: 2 ** 24,
  /** Codecs in one list. */
  codecs: 32,
  /** Shards within shards. */
  shardDepth: 8,
  /** Bytes of one metadata document. */
  documentBytes: 2 ** 26,
  /** Bytes of all the documents and fill values of a hierarchy. */
  metadataBytes: 2 ** 28,
  /** JSON values in all the documents of a hierarchy; those that take more memory count up to eight times. */
  jsonValues: 16_000_000,
  /** Lists and objects within each other. */
  jsonDepth: 128,
  /** Groups and other folders within each other. */
  folderDepth: 64,
  /** Arrays, groups, and other folders and files in a hierarchy. */
  entries: 500_000,
} as const;
