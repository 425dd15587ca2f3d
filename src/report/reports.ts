import type { Store } from "../engine/tasks/store.js";
import { writeReport } from "./report.js";
import { writeSedmFilesIn } from "./sedm-files.js";

/** Writes every report that a run calls for, and returns their paths. */
export async function writeReports(store: Store): Promise<string[]> {
  const page = writeReport(store.folder);
  const text = await writeSedmFilesIn(store);
  return text ? [page, text] : [page];
}
