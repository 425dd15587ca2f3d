import { join } from "node:path";
import { CANDIDATES_FILE, isSignificant } from "../../engine/pulsar/results.js";
import { type PulsarResult, type SearchedBeam, searchPulsars } from "../../engine/pulsar/search.js";
import { periodText, withError } from "../../report/pulsar/figures.js";
import { writePulsarReport } from "../../report/pulsar/report.js";
import { Exit, type ResourceFlags } from "../options.js";
import { hasErrors, ProgressDisplay, plain, printProblems } from "../terminal.js";

interface Flags extends ResourceFlags {
  readonly output: string;
  readonly dm?: string;
  readonly set?: string[];
  readonly json?: boolean;
}

const PRINTED = 5;

function describeBeam({ candidates: { name, verdict, periodic, pulses }, reused }: SearchedBeam): string[] {
  const signals = periodic
    .filter(isSignificant)
    .map(
      (each) =>
        `  periodic ${periodText(each)} ms, DM ${withError(each.dm, each.dmError, 6)}, sigma ${each.sigma.toFixed(1)}`,
    );
  const bursts = pulses
    .filter(isSignificant)
    .map(
      ({ timeSeconds, dm, snr }) =>
        `  pulse    at ${timeSeconds.toFixed(4)} s, DM ${dm.toFixed(2)}, S/N ${snr.toFixed(1)}`,
    );
  const lines = [signals, bursts].flatMap((all) =>
    all.length > PRINTED ? [...all.slice(0, PRINTED), `           and ${all.length - PRINTED} more`] : all,
  );
  return [
    `${verdict.padEnd(9)}${name}${reused ? " (up to date)" : ""}`,
    ...(lines.length > 0 ? lines : ["  nothing beyond what noise gives"]),
  ];
}

export async function execute(inputs: string[], { output, dm, set = [], json, jobs, memory }: Flags): Promise<number> {
  const display = new ProgressDisplay();
  let result: PulsarResult;
  try {
    const all = dm === undefined ? set : [...set, `dm=${dm}`];
    result = await searchPulsars({
      inputs,
      output,
      set: all,
      threads: jobs,
      memoryBytes: memory,
      onProgress: display.update,
    });
  } finally {
    display.clear();
  }
  const report = writePulsarReport(output);
  printProblems(result.problems);
  if (json) {
    for (const { candidates } of result.beams) console.log(JSON.stringify(candidates));
  } else {
    for (const line of result.beams.flatMap(describeBeam)) console.log(plain(line));
    console.log(`list     ${join(output, CANDIDATES_FILE)}\nreport   ${report}`);
  }
  return hasErrors(result.problems) ? Exit.partly : Exit.done;
}
