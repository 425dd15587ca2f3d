import { readdirSync } from "node:fs";
import { basename, join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { reduce as reduceList } from "../../src/index.js";
import { simulateGmosLongslit } from "../../src/simulate/gemini/gmos-longslit.js";
import { scratch } from "../support/environment.js";
import { middle, reduce, scatter } from "../support/nights.js";
import { columnsOf, truthOf, writeSpectra } from "./support.js";

const CHIPS = [
  [4900, 6200],
  [6300, 7700],
  [7900, 9200],
];
let raw;
let night;
let galaxy;
beforeAll(async () => {
  raw = writeSpectra(simulateGmosLongslit({ seed: 21, rows: 256, biases: 3 }));
  night = await reduce(raw);
  galaxy = night.summary.products.find(({ kind, object }) => kind === "spectrum" && object.includes("galaxy"));
});

test("on every chip, wavelengths are true, electrons are on CCD2's scale, and the flux is right", () => {
  const [ours, truth] = [columnsOf(join(night.output, galaxy.path)), truthOf(raw, galaxy.inputs[0])];
  expect(galaxy.verdict).toBe("good");
  const pulls = CHIPS.flatMap(([blue, red]) => {
    const pixels = [...ours.DQ.keys()].filter(
      (i) => !ours.DQ[i] && truth.WAVELENGTH[i] > blue && truth.WAVELENGTH[i] < red,
    );
    const counts = middle(pixels.map((i) => ours.COUNTS[i] / truth.ELECTRONS[i]));
    // A chip that lies a quarter of a pixel off the grid is not resampled, so its pixels have wavelengths of their own.
    const offset = middle(pixels.map((i) => ours.WAVELENGTH[i] - truth.WAVELENGTH[i])) / 1.516;
    expect(Math.abs(offset - (blue < 5000 ? 0.285 : red > 9000 ? 0.025 : 0))).toBeLessThan(0.1);
    expect(Math.abs(counts - 1)).toBeLessThan(0.02);
    expect(Math.abs(middle(pixels.map((i) => ours.FLUX[i] / truth.FLUX[i])) - 1)).toBeLessThan(0.02);
    return pixels.map((i) => (ours.COUNTS[i] - counts * truth.ELECTRONS[i]) / ours.COUNTS_UNCERTAINTY[i]);
  });
  expect(Math.abs(scatter(pulls.filter((pull) => Math.abs(pull) < 5)) - 1)).toBeLessThan(0.05);
});

test("an exposure at another central wavelength fills the gaps between the chips", () => {
  const standard = night.summary.products.find(({ kind, object }) => kind === "spectrum" && object === "Feige34");
  const gaps = ({ path }) =>
    columnsOf(join(night.output, path))
      .DQ.slice(200, -200)
      .filter((flags) => flags & 16).length;
  expect(galaxy.inputs).toHaveLength(2);
  expect(gaps(standard)).toBeGreaterThanOrEqual(66);
  expect(gaps(galaxy)).toBe(0);
});

test("reduce runs DRAGONS's recipes by their names, and gives the same standard", async () => {
  const outputFolder = scratch();
  const userCalibrations = {};
  const frames = (...numbers) => numbers.map((number) => join(raw, `N20180312S0${number}.fits`));
  for (const [kind, recipe, files] of [
    ["bias", "makeProcessedBias", frames(201, 202, 203)],
    ["arc", "makeProcessedArc", frames(104)],
    ["flat", "makeProcessedFlatNoStack", frames(103)],
    ["standard", "reduceStandard", frames(101)],
  ]) {
    const { outputFilenames } = await reduceList({ files, recipe, outputFolder, userCalibrations });
    expect(basename(outputFilenames[0])).toBe(basename(files[0]).replace(".fits", `_${kind}.fits`));
    userCalibrations[`processed_${kind}`] = outputFilenames[0];
  }
  const { outputFilenames } = await reduceList({
    files: frames(101),
    recipe: "reduceScience",
    outputFolder,
    userCalibrations,
  });
  expect(readdirSync(outputFolder)).toEqual(
    expect.arrayContaining(["N20180312S0101_1D.fits", "N20180312S0101_2D.fits"]),
  );
  const byRun = night.summary.products.find(({ kind, object }) => kind === "spectrum" && object === "Feige34");
  const [ours, theirs] = [outputFilenames[0], join(night.output, byRun.path)].map(columnsOf);
  expect(ours.DQ).toEqual(theirs.DQ);
  expect(
    Math.max(...ours.FLUX.map((flux, i) => (ours.DQ[i] ? 0 : Math.abs(flux - theirs.FLUX[i]) / ours.UNCERTAINTY[i]))),
  ).toBeLessThan(0.2);
});
