import { readFileSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { openFits, writeFits } from "../../src/fits/file.js";
import { readImage } from "../../src/fits/image.js";
import { NdArray, openDataset, reduce, runNight } from "../../src/index.js";
import { writeWifesNight } from "../../src/simulate/wifes/night.js";
import { fitsverifyErrors, lacks, scratch } from "../support/environment.js";
import { compareWithTruth, requirements, SAVE_UNRESAMPLED } from "./figures.js";

const [raw, output] = [scratch(), scratch()];
let summary;
let fileOf;

beforeAll(async () => {
  const only = /bias[12]|lateBias|dome[12]|wire|arc|twilight1|star1|disc|sky|standard|nodded/;
  writeWifesNight(raw, { seed: 23, gratings: ["R3000"], rows: [1501, 2680], only });
  const { frames } = JSON.parse(readFileSync(join(raw, "truth/truth.json"), "utf8"));
  fileOf = (name) => join(raw, frames.find((frame) => frame.name === name).file);
  const set = [SAVE_UNRESAMPLED, "darkCorrect:write_outputs=true"];
  ({ summary } = await runNight({ inputs: [raw], output, set, only: ["star", "disc", "nodded"], threads: 1 }));
}, 600_000);

const masters = (...kinds) =>
  Object.fromEntries(kinds.map((kind) => [`processed_${kind}`, join(output, `calibrations/${kind}_R3000.fits`)]));
const savedStar = (step) =>
  join(output, "steps/star_cube", basename(fileOf("star1")).replace(".fits", `_${step}.fits`));

/** A raw frame with other cards, whose counts `at(counts, x, y)` gives. */
function rewritten(name, cards, height, at) {
  const [hdu] = openFits(fileOf(name)).hdus;
  const counts = readImage(hdu).values;
  const values = new Uint16Array(4202 * height);
  for (let i = 0; i < values.length; i++) values[i] = at(counts, i % 4202, Math.floor(i / 4202));
  const header = hdu.header.filter(({ keyword }) => !/^(BZERO|BSCALE)$/.test(keyword));
  for (const [keyword, value] of Object.entries(cards)) header.set(keyword, value);
  const path = join(scratch(), `${name}.fits`);
  writeFits(path, [{ header, data: new NdArray(values, [height, 4202]) }]);
  return path;
}

describe("seven slices of the red arm", () => {
  test.skipIf(lacks("python:astropy"))("match the truth, as astropy reads them", () => {
    const figures = compareWithTruth(raw, output).R3000;
    for (const [label, value, { atLeast = 0, atMost }] of requirements(figures)) {
      expect(value, label).toBeLessThanOrEqual(atMost);
      expect(value, label).toBeGreaterThanOrEqual(atLeast);
    }
    expect([figures.slices, figures.flexures]).toEqual([7, 4]);
    expect(figures.disc.spaxels).toBeGreaterThan(100);
    expect(Math.abs(figures.star.oxygenBand - 1)).toBeLessThan(0.03);
  });

  test("give good products, each with its own kind of sky", () => {
    expect(summary.products.filter(({ verdict }) => verdict !== "good")).toEqual([]);
    const methods = ["star", "disc", "nodded"].map((name) =>
      openDataset(join(output, `products/${name}_cube.fits`)).phu.text("SKYCORR"),
    );
    expect(methods).toEqual(["field", "offset", "nod-and-shuffle"]);
    expect(summary.frames.find(({ type }) => type === "sky").used).toBe(true);
    expect(summary.products.find(({ kind }) => kind === "flat").qa).toMatchObject({ frameCount: 4, ghostsBridged: 7 });
  });

  test.skipIf(lacks("fitsverify"))("are valid FITS", () => {
    for (const { path } of summary.products) expect(fitsverifyErrors(join(output, path)), path).toBe("");
  });

  test("come out the same when the steps are run one at a time", async () => {
    const [outputFolder, userCalibrations] = [scratch(), masters("flat", "arc")];
    let file = savedStar("darkCorrect");
    for (const recipe of ["cutSlices", "flagSliceCosmicRays", "flattenSlices", "subtractFieldSky"]) {
      [file] = (await reduce({ files: [file], recipe, outputFolder, userCalibrations })).outputFilenames;
      expect(file.endsWith(`_${recipe}.fits`)).toBe(true);
    }
    const [apart, together] = [file, savedStar("subtractFieldSky")].map(
      (path) => openDataset(path).extensions[0].planes().data,
    );
    expect(apart.length).toBe(together.length);
    expect(apart.every((value, i) => value === together[i])).toBe(true);
  });

  test("serve a frame that holds fewer slices", async () => {
    const file = rewritten(
      "star1",
      { DETSEC: "[1:4202,1821:2300]" },
      240,
      (counts, x, y) => counts[(y + 160) * 4202 + x],
    );
    const parameters = ["flagSliceCosmicRays:skip_primitive=true", "wmin_set=6000", "wmax_set=6300", "dw_set=3"];
    const { products } = await reduce({
      files: [file],
      outputFolder: scratch(),
      userCalibrations: masters("flat", "arc"),
      parameters,
    });
    const cube = openDataset(products[0].path);
    expect(cube.phu.text("SLICES")).toBe("12 13 14");
    expect(cube.extensions[0].shape).toEqual([101, 38, 3]);
    const [part, whole] = [products, summary.products].map(
      (all) => all.find(({ kind }) => kind === "spectrum").qa.centrePixels,
    );
    expect(Math.abs(part[1] - whole[1])).toBeLessThan(0.3);
  });

  test("are found in the same places on the detector that was mounted upside down", async () => {
    const cards = { "DATE-OBS": "2013-03-01T06:00:00", DETSEC: "[1:4202,1433:2612]" };
    const turned = (counts, x, y) => counts[(589 - y) * 4202 + (x < 63 || x > 4158 ? 3 + (x % 40) : 4211 - x)];
    const files = ["dome1", "wire"].map((name) => rewritten(name, cards, 590, turned));
    const { products } = await reduce({ files, outputFolder: scratch() });
    const { sliceRows } = summary.products.find(({ kind }) => kind === "flat").qa;
    expect(products[0].qa.sliceRows.map((row, i) => Math.abs(row - sliceRows[i]) < 0.05)).toEqual(
      sliceRows.map(() => true),
    );
  });

  test("follow the log, which ties a bias and a sky to one exposure", async () => {
    const log = join(scratch(), "log.csv");
    const [heading, ...rows] = readFileSync(join(output, "log.csv"), "utf8").trim().split(/\r?\n/);
    const edited = rows.map((row) => {
      if (!row.includes(basename(fileOf("disc")))) return row;
      const cells = row.split(",");
      cells[heading.split(",").indexOf("bias")] = basename(fileOf("bias1"));
      cells[heading.split(",").indexOf("sky")] = "none";
      return cells.join(",");
    });
    writeFileSync(log, [heading, ...edited].join("\n"));
    const biasOf = ({ products }) => {
      const { calibrations } = products.find(({ path }) => path === "products/disc_cube.fits");
      return products
        .find(({ kind, path }) => kind === "bias" && calibrations[0] === path)
        .inputs.map((file) => basename(file));
    };
    const { summary: after } = await runNight({
      inputs: [raw],
      output,
      log,
      only: ["disc"],
      set: [SAVE_UNRESAMPLED, "darkCorrect:write_outputs=true"],
    });
    expect(biasOf(summary)).toEqual([basename(fileOf("lateBias"))]);
    expect(biasOf(after)).toEqual(["bias1", "bias2"].map((name) => basename(fileOf(name))));
    expect(after.problems.map(({ message }) => message)).toContain("No sky was subtracted from it.");
  });
});
