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

/** Every beam of an output folder, and where it lies in it. One that is being searched anew is absent. */
export function readBeams(output: string): { folder: string; candidates: BeamCandidates }[] {
  const top: (BeamCandidates & { beams?: { folder: string }[] }) | undefined = readCandidates(output);
  if (!top?.beams) return top ? [{ folder: ".", candidates: top }] : [];
  return top.beams.flatMap(({ folder }) => {
    const candidates = readCandidates(join(output, folder));
    return candidates ? [{ folder, candidates }] : [];
  });
}
