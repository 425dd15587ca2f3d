import { existsSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { fileStamp, hashFile, hashValue, writeAtomically } from "../../base/files.js";
import { counted, significant } from "../../base/format.js";
import { codeVersion, packageVersion } from "../../base/package.js";
import type { PulsarValues } from "../../steps/pulsar.js";
import { warning, worstVerdict } from "../../steps/step.js";
import type { Beam } from "./beams.js";
import { withTruePosition } from "./coordinates.js";
import { diagnosticsOf, headerOf, overviewOf, planRows } from "./describe.js";
import { listPeriodic } from "./periodic.js";
import { prepare } from "./prepare.js";
import { listPulses, PLOTTED_PULSES } from "./pulses.js";
import { type BeamCandidates, CANDIDATES_FILE, CANDIDATES_FORMAT, OVERVIEW_FILE, type Plotted } from "./results.js";
import { readCandidates } from "./stored.js";
import { accelcandsText, parametersText, singlepulseText, zaplistText } from "./text-outputs.js";
import { searchAllTrials } from "./trials.js";
import { chooseZaplist } from "./zaplist.js";

export interface BeamSearch {
  readonly values: PulsarValues;
  /** Whether the user chose low_T_to_search. */
  readonly lengthIsSet: boolean;
  readonly scratch: string;
  /** Search even if the folder already holds this very search. */
  readonly anew?: boolean;
  readonly onProgress: (fraction: number, activity: string) => void;
}

const PLOTTED_REJECTS = 6;
const LISTED_REJECTS = 1000;
const OWN_PLOT = /^(rejected-)?(periodic|pulse)-\d+\.(json|svg)$/;

function writePlotData(path: string, data: object): void {
  const shorten = (_: string, value: unknown): unknown => (typeof value === "number" ? significant(value, 7) : value);
  writeAtomically(path, JSON.stringify({ format: CANDIDATES_FORMAT, ...data }, shorten));
}

/** The candidates, with the first `most` plots written and named in them. */
function withPlots<Candidate>(
  folder: string,
  stem: string,
  all: readonly Plotted<Candidate, object>[],
  most: number,
): Candidate[] {
  return all.map(({ candidate, plot }, i) => {
    if (!plot || i >= most) return candidate;
    const name = `plots/${stem}-${i + 1}`;
    writePlotData(join(folder, `${name}.json`), plot);
    return { ...candidate, plot: `${name}.svg`, plotData: `${name}.json` };
  });
}

/** Searches one beam into `folder`, unless that already holds this very search. candidates.json is written last. */
export async function searchBeam(
  beam: Beam,
  folder: string,
  search: BeamSearch,
): Promise<{ result: BeamCandidates; reused: boolean }> {
  const { values, onProgress } = search;
  const { name } = beam;
  const zaplist = chooseZaplist(beam, values, search.scratch);
  const inputs = beam.recording.files.map((file) => [file, fileStamp(file)]);
  const key = hashValue([
    codeVersion(),
    inputs,
    values,
    search.lengthIsSet,
    zaplist,
    values.coords_table && hashFile(values.coords_table),
  ]);
  const texts = {
    accelcands: `${name}.accelcands`,
    singlepulse: `${name}.singlepulse`,
    zaplist: "used.zaplist",
    parameters: "search_params.txt",
  };
  const earlier = readCandidates(folder);
  if (earlier?.key === key && !search.anew) {
    const plotted = [earlier, earlier.rejected].flatMap(({ periodic, pulses }) => [...periodic, ...pulses]);
    const files = [...Object.values(texts), OVERVIEW_FILE, ...plotted.flatMap(({ plotData }) => plotData ?? [])];
    if (files.every((file) => existsSync(join(folder, file)))) return { result: earlier, reused: true };
  }

  const placed = withTruePosition(beam, values.coords_table);
  const prepared = prepare(placed, values, zaplist, search.lengthIsSet, (done) =>
    onProgress(0.03 * done, "finding interference"),
  );
  const trials = await searchAllTrials(prepared, (done, dm) => onProgress(0.03 + 0.9 * done, `DM ${dm.toFixed(2)}`));
  const { found, counts } = listPeriodic(prepared, trials, (done) => onProgress(0.93 + 0.05 * done, "folding"));
  const signals = found.map(({ candidate }) => candidate);
  const pulses = listPulses(prepared, trials, signals, (done) => onProgress(0.98 + 0.02 * done, "measuring pulses"));
  const findings = [...prepared.findings];
  const crowded = trials.filter(({ eventsDropped }) => eventsDropped > 0);
  if (crowded.length > 0) {
    const message = `At ${counted(crowded.length, "DM")} only the strongest ${crowded[0].events.length} single-pulse events were kept. Raise singlepulse_threshold, or narrow the DMs.`;
    findings.push(warning(message, beam.recording.files[0]));
  }

  // From here the folder is not the earlier search's, and must not pass for it if this one is stopped.
  rmSync(join(folder, CANDIDATES_FILE), { force: true });
  const plots = join(folder, "plots");
  for (const file of existsSync(plots) ? readdirSync(plots) : []) if (OWN_PLOT.test(file)) rmSync(join(plots, file));
  const [accepted, refused] = [false, true].map((wanted) =>
    found.filter(({ candidate }) => !!candidate.reason === wanted),
  );
  const [bursts, spikes] = [false, true].map((wanted) =>
    pulses.filter(({ candidate }) => !!candidate.reason === wanted),
  );
  const periodic = withPlots(folder, "periodic", accepted, Infinity);
  const sifted = accepted.map((each) => each.sifted);
  writeAtomically(join(folder, texts.accelcands), accelcandsText(name, sifted, prepared));
  writeAtomically(join(folder, texts.singlepulse), singlepulseText(trials, beam.recording.sampleSeconds));
  writeAtomically(join(folder, texts.zaplist), zaplistText(zaplist, prepared));
  writeAtomically(join(folder, texts.parameters), parametersText(prepared));
  writePlotData(join(folder, OVERVIEW_FILE), overviewOf(prepared, trials));
  const result: BeamCandidates = {
    format: CANDIDATES_FORMAT,
    version: packageVersion(),
    key,
    name,
    verdict: worstVerdict(findings.map(({ verdict }) => verdict ?? "good")),
    periodic,
    pulses: withPlots(folder, "pulse", bursts, PLOTTED_PULSES),
    rejected: {
      periodic: withPlots(folder, "rejected-periodic", refused.slice(0, LISTED_REJECTS), PLOTTED_REJECTS),
      pulses: withPlots(folder, "rejected-pulse", spikes.slice(0, LISTED_REJECTS), PLOTTED_REJECTS),
    },
    header: headerOf(beam, prepared),
    diagnostics: {
      ...diagnosticsOf(prepared, trials, periodic, counts),
      "Num periodic rejected": refused.length,
      "Num pulses rejected": spikes.length,
    },
    plan: { name: prepared.planName, rows: planRows(prepared) },
    parameters: values,
    files: {
      ...texts,
      mask: prepared.filterbank && "plots/mask.png",
      events: "plots/events.svg",
      report: "report/index.html",
    },
    problems: findings.map(({ severity, file, message }) => ({ severity, file, message })),
  };
  const text = `${JSON.stringify(result, null, 1)}\n`;
  writeAtomically(join(folder, CANDIDATES_FILE), text);
  return { result: JSON.parse(text), reused: false };
}
