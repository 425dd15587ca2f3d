// NIGHTMILL_SEED chooses the simulated nights.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expectFigure, NIGHTMILL, peer, runOnce } from "../harness.js";
import { timesLoading } from "../night-speed.js";

export const SEED = Number(process.env.NIGHTMILL_SEED ?? 101);

/** The one setting only saves the spectra on the detector's pixels, for the score. */
export const reduction = (raw) => ({
  command: [...NIGHTMILL, "run", raw, "-o", `${raw}-out`, "--set", "subtractFibreSky:write_outputs=true"],
  output: `${raw}-out`,
});

export function score(raw, folder) {
  const figures = JSON.parse(runOnce({ command: [...peer("score_gmos_ifu.py"), raw, `${raw}-out`] }, folder).stdout);
  const { products } = JSON.parse(readFileSync(join(folder, `${raw}-out/summary.json`), "utf8"));
  const expect = (label, name, atMost) => expectFigure(label, figures[name], { atMost });
  expectFigure("products that are not good", products.filter(({ verdict }) => verdict !== "good").length, {
    atMost: 0,
  });
  expect(`fibres wrongly identified, of ${figures.liveFibres} live`, "misidentified", 0);
  expect("wavelength error, 99th percentile (pixels)", "wavelength99Pixels", 0.1);
  expect("star's flux, worst of 12 bands", "fluxWorstError", 0.03);
  expect("star's centroid, worst of 8 bands (spaxels)", "centroidDriftSpaxels", 0.1);
  // The simulated telescope guides on the middle of the r band.
  if (Math.abs(figures.rangeAngstrom[0] + figures.rangeAngstrom[1] - 12_600) < 100)
    expect("star's place by astropy's WCS (arcseconds)", "starPlaceArcsec", 0.05);
  expect(`disc's velocity in ${figures.discFibres} fibres, rms (pixels)`, "fibreVelocityRmsPixels", 0.1);
  expect(
    `disc's velocity in the cube, worst of ${figures.discPatches} patches (pixels)`,
    "cubeVelocityWorstPixels",
    0.1,
  );
  for (const [where, name] of [
    ["everywhere", "residualOverSigma"],
    ["on sources", "brightResidualOverSigma"],
    ["under [O I] 6300", "skyLineResidualOverSigma"],
  ])
    expectFigure(`residual over sigma ${where}`, figures[name], { atLeast: 0.9, atMost: 1.1 });
}

export default function gmosIfu(folder) {
  console.log(" the preset: full size, two slits");
  runOnce({ command: [...NIGHTMILL, "simulate", "gmos-ifu", "-o", "raw", "--seed", String(SEED)] }, folder);
  const { seconds, peakBytes } = runOnce(reduction("raw"), folder);
  expectFigure("the set, in times that astropy takes to load it", timesLoading(seconds, "raw", "raw-out", folder), {
    atMost: 150,
  });
  expectFigure("peak memory (GB)", peakBytes / 1e9, { atMost: 4 });
  score("raw", folder);
}
