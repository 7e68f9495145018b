export { copyBytes, equalBytes } from "./bytes";
export { copyRows, fillRows } from "./rows";
export { transposeRows } from "./transpose";
