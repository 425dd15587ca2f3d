import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { FULL_BEAM, writeMockBeam } from "../../dist/simulate/pulsar/mock.js";
import { expectFigure, peer, runOnce } from "../harness.js";

const OURS = [process.execPath, fileURLToPath(new URL("../peers/pulsar-ours.js", import.meta.url))];
// What PRESTO 4.0's accelsearch took in the same unit, without its FFT and whitening.
const PRESTO = [
  { zmax: 0, harmonics: 16, units: 7 },
  { zmax: 50, harmonics: 8, units: 47 },
];
const ROWS = 8;

export default function pulsar(folder) {
  const seconds = (...command) => Number(runOnce({ command: command.map(String) }, folder).stdout);
  const unit = seconds(...peer("pulsar_peer.py"), "rfft");
  console.log(`  one scipy rfft of 2^22 samples ${unit.toFixed(3)} s`);
  for (const { zmax, harmonics, units } of PRESTO) {
    const own = seconds(...OURS, "search", zmax, harmonics);
    expectFigure(`zmax ${zmax}, ${harmonics} harmonics (${own.toFixed(2)} s), in rffts`, own / unit, { atMost: units });
  }

  writeMockBeam(join(folder, "beam"), { ...FULL_BEAM, rows: ROWS, pulsars: [], bursts: [], transmitters: [] });
  const ours = seconds(...OURS, "dedisperse", "beam");
  const numpy = seconds(...peer("pulsar_peer.py"), "dedisperse", ROWS * FULL_BEAM.rowSamples);
  console.log(`  76 DMs from 2^17 spectra: nightmill ${ours.toFixed(3)} s, numpy ${numpy.toFixed(2)} s`);
  expectFigure("dedispersion, times as fast as numpy", numpy / ours, { atLeast: 10 });

  const [one, two] = [1, 2].map((threads) => seconds(...OURS, "trials", threads));
  expectFigure(`two threads over one (${one.toFixed(1)} s for 8 DMs)`, one / two, { atLeast: 1.7 });
}
