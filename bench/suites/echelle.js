import { readFileSync } from "node:fs";
import { join } from "node:path";
import { simulateEchelle } from "../../dist/simulate/echelle/night.js";
import { SPECTROGRAPHS } from "../../dist/simulate/echelle/spectrographs.js";
import { writeSpectralNight } from "../../dist/simulate/spectra/night.js";
import { expectFigure, NIGHTMILL, peer, race, runOnce } from "../harness.js";
import { timesLoading } from "../night-speed.js";

/** Simulates a night, reduces it, and holds its spectrum against the truth. */
export function checkNight(folder, name, spectrograph, options) {
  writeSpectralNight(simulateEchelle(spectrograph, options), join(folder, name));
  const reduce = { command: [...NIGHTMILL, "run", name, "-o", "out"], output: "out" };
  const { peakBytes } = runOnce(reduce, folder);
  const { products } = JSON.parse(readFileSync(join(folder, "out/summary.json"), "utf8"));
  const { path, verdict } = products.find(({ kind }) => kind === "echelle");
  const score = JSON.parse(runOnce({ command: [...peer("echelle_truth.py"), join("out", path), name] }, folder).stdout);
  console.log(`  ${name}: ${verdict}`);
  expectFigure("share of the orders extracted", score.share, { atLeast: 0.95 });
  expectFigure("worst order's wavelength error, in pixels", score.pixels, { atMost: 0.1 });
  expectFigure("residuals over errors, less 1", Math.abs(score.scatter - 1), { atMost: 0.1 });
  return { reduce, peakBytes };
}

export default function echelle(folder) {
  for (const name of ["mage", "mike-blue"]) checkNight(folder, name, SPECTROGRAPHS[name]);
  const { reduce, peakBytes } = checkNight(folder, "mike-red", SPECTROGRAPHS["mike-red"]);
  const seconds = race({ nightmill: reduce }, folder, 3).nightmill;
  expectFigure("a MIKE arm, in times that astropy takes to load it", timesLoading(seconds, "mike-red", "out", folder), {
    atMost: 60,
  });
  expectFigure("its peak memory, in GB", peakBytes / 1e9, { atMost: 2 });
}
