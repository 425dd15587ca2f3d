// One of the 57 passes of PALFA's plan, over a beam of full size. It needs 2.2 GB of disk and a few minutes.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { palfaPlan } from "../../dist/science/pulsar/plan.js";
import { FULL_BEAM, writeMockBeam } from "../../dist/simulate/pulsar/mock.js";
import { expectFigure, NIGHTMILL, runOnce, showFloor } from "../harness.js";

export default function pulsarBeam(folder) {
  writeMockBeam(join(folder, "beam"), FULL_BEAM);
  const search = [...NIGHTMILL, "pulsar", "search", "beam", "-o", "out", "--dm", "68.4:75.9", "--jobs", "2"];
  const { seconds, peakBytes } = runOnce(
    { command: ["/usr/bin/time", "-f", "%U %S", "-o", "cpu.txt", ...search] },
    folder,
  );
  const [user, system] = readFileSync(join(folder, "cpu.txt"), "utf8").split(" ").map(Number);
  const { periodic, diagnostics, header } = JSON.parse(readFileSync(join(folder, "out/candidates.json"), "utf8"));
  const [truth] = FULL_BEAM.pulsars;
  const trials = diagnostics["Num trial DMs"];
  console.log(
    `  ${trials} DMs of ${header.channels} channels x ${header.samples} samples, ${diagnostics["Num cands folded"]} folded`,
  );
  console.log(`  ${seconds.toFixed(0)} s on two threads, ${(user + system).toFixed(0)} s of CPU`);
  showFloor(seconds, { inputs: ["beam"], outputs: ["out"] }, folder);
  expectFigure("peak memory (GB)", peakBytes / 1e9, { atMost: 3 });
  const miss = Math.abs(periodic[0].topocentricPeriodSeconds - truth.periodSeconds);
  expectFigure("first candidate's period from the truth, in its errors", miss / periodic[0].periodErrorSeconds, {
    atMost: 4,
  });
  expectFigure("its share of the ideal signal-to-noise", periodic[0].foldSnr / truth.snr, { atLeast: 0.9 });
  const series = palfaPlan("mock").reduce((total, { dms, downsample }) => total + dms.length / downsample, 0);
  console.log(
    `  projection for the whole plan, in proportion to samples: ${(((user + system) * series) / trials / 3600).toFixed(1)} CPU hours`,
  );
}
