import { expect, test } from "vitest";
import { Dataset } from "../../src/dataset/dataset.js";
import { Header } from "../../src/fits/header.js";
import { stackSpectra } from "../../src/steps/spectra/combine.js";
import { withApertures } from "../../src/steps/spectra/tables.js";

const filled = (value) => new Float64Array(200).fill(value);
const FLUXES = { 100: 1000, 140: 100, 180: 10 };

function exposure(rows, isChosen) {
  const phu = Header.from({ EXPTIME: 60, ...(isChosen && { APGIVEN: true }) });
  const apertures = rows.map((row) => ({
    ...{ wavelength: filled(0).map((_, i) => 5000 + i), flux: filled(FLUXES[row]), uncertainty: filled(1) },
    ...{ mask: new Uint16Array(200), sky: filled(0), boxFlux: filled(0), boxUncertainty: filled(1) },
    ...{ trace: filled(row), unit: "electron" },
  }));
  return withApertures(new Dataset({ phu, extensions: [], path: "frame.fits" }), apertures);
}
const said = (...frames) =>
  stackSpectra
    .run(frames, {}, {})
    .findings.map(({ message }) => message)
    .join();

test("apertures that were chosen in a later exposure alone are not overruled in silence", () => {
  expect(said(exposure([100, 140]), exposure([140, 100]))).toBe("");
  expect(said(exposure([100, 140]), exposure([140, 100], true))).toMatch(/is not the first exposure's/);
  expect(said(exposure([100, 140]), exposure([100, 140, 180], true))).toMatch(/aperture 3 matches none/);
  expect(said(exposure([140, 100], true), exposure([140, 100], true))).toBe("");
});
