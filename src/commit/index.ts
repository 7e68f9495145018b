// Making a target valid: claims, records, flushing and publishing. This file lists what other folders may use.

export { Appender, type GrowingStore, readGrowingStore, recordSources } from "./append.js";
export { changedMeanwhile, checkUnclaimed, leaseMilliseconds } from "./claim.js";
export { contentsOf, differingDocument } from "./contents.js";
export { Destination } from "./destination.js";
export { type FileCounts, flushPath, openFlusher } from "./flush.js";
export { checkSameJob, identityOf, inputsOf, listsInputs } from "./identity.js";
export { checkNamesApart } from "./names.js";
export type { Mode } from "./next-step.js";
export { checkApart, checkLinksApart, isElsewhere } from "./overlap.js";
export { withDocuments } from "./preview.js";
export {
  type AppendRecord,
  type ClusterRecord,
  clusterRecordKey,
  FACTS,
  formatRecord,
  JOB_RECORD,
  type JobRecord,
  type ProgressRecord,
  readAppendRecord,
  readClusterRecord,
  readJobRecord,
  readProgressRecord,
  readSourcesRecord,
} from "./record.js";
export { removeTree } from "./remove.js";
export { openKey, removeFolders, scratchFolder, workFolder } from "./shared-folders.js";
export { besideTarget, chooseSite, targetRefusal } from "./site.js";
export { checkRoom, type Room, roomIn, systemTempFolder, tempFolderFor } from "./temp.js";
