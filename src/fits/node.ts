// The entry point nightmill/fits under Node: the format layer, with files and threads.
import "./threads.js";

export { openFits, readHeader, writeFits } from "./file.js";
export * from "./index.js";
