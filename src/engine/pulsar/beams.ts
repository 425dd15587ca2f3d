import { statSync } from "node:fs";
import { groupBy } from "../../base/collections.js";
import { userMessage } from "../../base/errors.js";
import { safeName } from "../../base/files.js";
import type { Recording } from "../../science/pulsar/recording.js";
import type { PulsarValues } from "../../steps/pulsar.js";
import { doubt, type Finding, info, warning } from "../../steps/step.js";
import { type PalfaName, parsePalfaName, recordingStem } from "./beam-names.js";
import { recordingFormat } from "./formats/detect.js";
import { type Opened, refusal } from "./formats/opened.js";
import { openPresto, partnerOf } from "./formats/presto.js";
import { openPsrfits } from "./formats/psrfits.js";
import { openSigproc } from "./formats/sigproc.js";
import { joinBands, joinDms, joinInTime } from "./join.js";

export interface Beam extends Opened {
  /** Unique among the beams of one search, and safe as a file name. */
  readonly name: string;
  readonly palfa?: PalfaName;
}

export function openRecording(path: string, polarisations: PulsarValues["polarisations"] = "auto"): Opened {
  const format = recordingFormat(path);
  if (format === "sigproc") return openSigproc(path, polarisations);
  if (statSync(path).size === 0) throw refusal(path, "it is empty", "Copy the file again");
  if (/\.(gz|bz2|z|zip|xz)$/i.test(path))
    throw refusal(path, "it is packed, and a search streams its data many times", "Unpack it first");
  if (format === "psrfits" || /\.(fits?|fts|sf|psrfits)$/i.test(path)) return openPsrfits(path, polarisations);
  if (/\.(dat|inf)$/i.test(path)) return openPresto(path);
  throw refusal(
    path,
    "it starts neither as PSRFITS nor as SIGPROC does",
    "Give search-mode PSRFITS, .fil, .tim, or .dat with its .inf",
  );
}

/** Joins each to an earlier one wherever `join` can. */
function joinAll(all: Opened[], join: (earlier: Recording, later: Recording) => Recording | undefined): Opened[] {
  const joined: Opened[] = [];
  for (const next of all) {
    const results = joined.map(({ recording }) => join(recording, next.recording));
    const index = results.findIndex(Boolean);
    const recording = results[index];
    if (recording) joined[index] = { recording, findings: [...joined[index].findings, ...next.findings] };
    else joined.push(next);
  }
  return joined;
}

function asMockBeam({ recording, findings }: Opened, skippedRows: number): Opened {
  const [file] = recording.files;
  const ends = recording.segments.map(({ end }) => end);
  const notes: Finding[] = [];
  if (ends.length === 1)
    notes.push(
      doubt("No other Mock sub-band matches it in name, time and band, so half of the band was searched.", file),
    );
  else if (ends[0] !== ends[1])
    notes.push(warning(`The sub-bands differ in length, at ${ends.join(" and ")} samples.`, file));
  if (skippedRows > 0)
    notes.push(info(`The first ${skippedRows} rows were left out, as PALFA does (mock_skip_rows).`, file));
  const segments = recording.segments.map((segment) => ({ ...segment, start: skippedRows * segment.rowSamples }));
  return { recording: { ...recording, segments }, findings: [...findings, ...notes] };
}

/** Opens files and gathers them into beams. One that cannot be read is a fault, and does not stop the others. */
export function openBeams(paths: readonly string[], values: PulsarValues): { beams: Beam[]; faults: Finding[] } {
  const faults: Finding[] = [];
  const opened = [...new Set(paths.map((path) => partnerOf(path, "dat") ?? path))].flatMap((path) => {
    try {
      return [openRecording(path, values.polarisations)];
    } catch (error) {
      const message = userMessage(error);
      if (!message) throw error;
      faults.push({ severity: "error", file: path, message });
      return [];
    }
  });
  const palfaOf = ({ recording }: Opened): PalfaName | undefined => parsePalfaName(recording.files[0]);
  const joined = groupBy(opened, (each) => palfaOf(each)?.beamName).flatMap((group) => {
    const inTime = joinAll(
      group.sort((a, b) => a.recording.startMjd - b.recording.startMjd),
      joinInTime,
    ).sort((a, b) => b.recording.frequenciesMHz[0] - a.recording.frequenciesMHz[0]);
    return joinAll(joinAll(inTime, joinBands), joinDms);
  });
  const taken = new Set<string>();
  const beams = joined.map((each): Beam => {
    const palfa = palfaOf(each);
    const stem = safeName(palfa?.beamName ?? recordingStem(each.recording.files[0]));
    let name = stem;
    for (let copy = 2; taken.has(name.toLowerCase()); copy++) name = `${stem}_${copy}`;
    taken.add(name.toLowerCase());
    return { ...(palfa?.kind === "mock-subband" ? asMockBeam(each, values.mock_skip_rows) : each), name, palfa };
  });
  return { beams, faults };
}
