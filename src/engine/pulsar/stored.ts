import { join } from "node:path";
import { readRecord } from "../log/memo.js";
import { refusal } from "./formats/opened.js";
import { type BeamCandidates, CANDIDATES_FILE, CANDIDATES_FORMAT } from "./results.js";

/** The content of a folder's candidates.json, if it has one. */
export function readCandidates(folder: string): BeamCandidates | undefined {
  const path = join(folder, CANDIDATES_FILE);
  const stored = readRecord<BeamCandidates>(path);
  if ((stored?.format ?? 0) > CANDIDATES_FORMAT)
    throw refusal(path, "it was written by a newer nightmill", "Upgrade, or choose another output folder");
  return stored;
}
