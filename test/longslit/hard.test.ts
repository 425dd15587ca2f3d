import { describe, expect, test } from "vitest";
import { createDataset, NdArray } from "../../src/index.js";
import { simulateLongslit } from "../../src/simulate/spectra/longslit.js";
import { plainStar } from "../../src/simulate/spectra/sources.js";
import { reduce, scatter } from "../support/nights.js";
import { againstTruth, spectraOf, writeSpectra } from "./support.js";

const STAR = [{ light: plainStar(17), slit: 0 }];

/** A small night. `spoil` may change a frame's header and counts, or return the frames that take its place. */
async function reduceSpoilt(options, spoil = () => undefined) {
  const usual = { seed: 21, size: [800, 90], calibrationFrames: 3, standard: false, nods: [0], objects: STAR };
  const night = simulateLongslit({ ...usual, ...options });
  const frames = [...night.frames].flatMap((frame) => spoil(frame, frame.hdus[0].header, frame.hdus[0].data) ?? frame);
  const raw = writeSpectra({ ...night, frames });
  const result = { raw, ...(await reduce(raw)) };
  const [product] = spectraOf(result);
  const types = result.summary.frames.map(({ type }) => type[0]).join("");
  return { ...result, types, spectrum: product, truth: () => againstTruth(result, product) };
}

function expectSound({ spectrum, truth }) {
  expect(spectrum.verdict).toBe("good");
  const { pixelsOff, pulls, ratio, usable } = truth();
  expect(pixelsOff).toBeLessThan(0.15);
  expect(Math.abs(scatter(pulls) - 1)).toBeLessThan(0.1);
  expect(Math.abs(ratio - 1)).toBeLessThan(0.05);
  expect(usable).toBeGreaterThan(0.95);
}

describe("frames are typed by their pixels", () => {
  test("when no header names a type, an object or a disperser", async () => {
    const night = await reduceSpoilt({ axis: "y" }, (_, header) => void header.delete("IMAGETYP", "OBJECT", "GRISM"));
    expect(night.types).toBe("bbbfffas");
    expectSound(night);
  });

  test("when the flats are called comparisons, and the arc bears the target's name", async () => {
    const night = await reduceSpoilt({}, ({ type }, header) => {
      if (type === "flat") header.set("IMAGETYP", "COMP");
      if (type === "arc") header.set("IMAGETYP", "OBJECT").set("OBJECT", "Simulated galaxy");
    });
    expect(night.types).toBe("bbbfffas");
    expect(night.said).toContain("taken for an arc");
  });
});

test("a slit that lights a fifth of the detector is found", async () => {
  const night = await reduceSpoilt({ size: [800, 260], slitShare: 0.2 });
  expect(night.types).toBe("bbbfffas");
  expectSound(night);
});

test("a saturated star stays one object, flagged and doubted", async () => {
  const night = await reduceSpoilt({ objects: [{ light: plainStar(10.5), slit: 0 }] });
  expect(spectraOf(night)).toHaveLength(1);
  expect(night.spectrum.verdict).toBe("doubtful");
  expect(night.said).toContain("is saturated");
});

test("a star on a dead row is found", async () => {
  const night = await reduceSpoilt({ lean: 0 }, ({ type }, _, { values, shape }) => {
    if (type !== "bias") values.copyWithin(45 * shape[1], 0, shape[1]);
  });
  expect(spectraOf(night)).toHaveLength(1);
  expectSound(night);
});

test("a star of 15 pixels' FWHM keeps its light", async () => {
  expectSound(await reduceSpoilt({ size: [800, 130], objects: [{ light: plainStar(16), slit: 0, size: 14.5 }] }));
});

test("a supernova is parted from a galaxy ten times as bright", async () => {
  const objects = [
    { light: plainStar(18.5), slit: 0 },
    { light: plainStar(16), slit: 12, size: 30 },
  ];
  const named = ({ type }, header) => void (type === "science" && header.set("OBJECT", "SN 2024abc"));
  const { spectrum, truth, said } = await reduceSpoilt({ size: [800, 200], objects }, named);
  expect(Math.abs(spectrum.qa.slitPosition - 101)).toBeLessThan(1);
  expect(Math.abs(truth().ratio - 1)).toBeLessThan(0.1);
  expect(Math.abs(scatter(truth().pulls) - 1)).toBeLessThan(0.1);
  expect(said).toContain("lies on a broader object");
});

test("a blended target is doubted", async () => {
  const night = await reduceSpoilt({ objects: [...STAR, { light: plainStar(17.1), slit: 5.5 }] });
  expect(night.spectrum.verdict).toBe("doubtful");
  expect(night.said).toContain("is blended");
});

test("an arc from before the grating was moved makes the spectrum doubtful", async () => {
  const night = await reduceSpoilt({}, ({ type }, _, { values, shape }) => {
    for (let y = 0; type === "arc" && y < shape[0]; y++)
      values.copyWithin(y * shape[1], y * shape[1] + 60, y * shape[1] + 800);
  });
  expect(night.spectrum.verdict).toBe("doubtful");
  expect(night.said).toContain("sky lines are not where");
});

test.each([
  [{ VERSION: "kastb", GRISM_N: "600/4310", GRATNG_N: "600/7500", GRTILT_P: 11499 }, ["600/4310", undefined]],
  [{ VERSION: "kastr", GRISM_N: "600/4310", GRATNG_N: "600/7500", GRTILT_P: 11499 }, ["600/7500", "11500"]],
  [{ INSTRUME: "LRISBLUE", GRISNAME: "400/3400", GRANAME: "400/8500", GRANGLE: 23.41 }, ["400/3400", undefined]],
  [{ INSTRUME: "LRIS", GRISNAME: "400/3400", GRANAME: "400/8500", GRANGLE: 23.41 }, ["400/8500", "23.4"]],
  [{ GRATING: "316/7500", ANGLE: "24 deg 38.2 min" }, ["316/7500", "24.6"]],
])("the header %o gives its own arm's disperser and setting", (phu, expected) => {
  const frame = createDataset({ phu, extensions: [new NdArray(new Float32Array(4), [2, 2])] });
  expect([frame.describe("disperser"), frame.describe("gratingSetting")]).toEqual(expected);
});
