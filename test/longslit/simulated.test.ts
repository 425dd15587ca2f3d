import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { createDataset, NdArray, openDataset } from "../../src/index.js";
import { plainStar } from "../../src/simulate/spectra/sources.js";
import { reduce, scatter } from "../support/nights.js";
import { againstTruth, columnsOf, reduceSimulated, spectraOf } from "./support.js";

const expectHonest = (pulls) => expect(Math.abs(scatter(pulls) - 1)).toBeLessThan(0.05);

describe.each([
  ["one exposure, dispersed along x", { seed: 11 }],
  ["three exposures that flex, falling along y", { seed: 12, axis: "y", falling: true, nods: [0, 0, 0], drift: 1 }],
])("%s", (_, options) => {
  let night;
  let objects;
  beforeAll(async () => {
    night = await reduceSimulated(options);
    objects = spectraOf(night).map((product, object) => againstTruth(night, product, { object }));
  });

  test("the target comes first though a star is brighter, and the extended object is found", () => {
    expect(spectraOf(night).map(({ qa }) => Math.round(qa.slitPosition / 3))).toEqual([45, 23, 67]);
    expect(night.summary.products.map(({ verdict }) => verdict)).not.toContain("doubtful");
    expect(night.product("arc").qa.dispersionAxis).toBe(options.axis ?? "x");
  });

  test("wavelengths are true in spite of tilt and flexure, and errors match the scatter", () => {
    for (const { pixelsOff, usable } of objects) {
      expect(pixelsOff).toBeLessThan(0.1);
      expect(usable).toBeGreaterThan(0.99);
    }
    expectHonest(objects.flatMap(({ pulls }) => pulls));
    expectHonest(objects.flatMap(({ boxPulls }) => boxPulls));
  });

  test("cosmic rays are gone, and narrow emission lines are whole", () => {
    expect(night.product("spectrum2d").qa.cosmicRayPixels).toBeGreaterThan(200);
    expect(Math.max(...objects[0].pulls, ...objects[1].pulls)).toBeLessThan(5);
    expect(Math.abs(objects[0].lineRatio - 1)).toBeLessThan(0.02);
  });

  test("the rectified frame has [O III] at its wavelength on the target's row", () => {
    const [extension] = night.open("spectrum2d").extensions;
    const { data, width, mask } = extension.planes();
    const row = Math.round(spectraOf(night)[0].qa.slitPosition) - 1;
    const line = data.slice(row * width, (row + 1) * width).map((value, x) => (mask[row * width + x] ? 0 : value));
    const angstrom =
      extension.header.number("CRVAL1") + line.indexOf(Math.max(...line)) * extension.header.number("CDELT1");
    expect(Math.abs(angstrom - 5006.84 * 1.031)).toBeLessThan(5);
  });
});

test("nodding removes fringes that a smooth sky leaves, and the errors allow for it", async () => {
  const options = {
    seed: 13,
    size: [900, 150],
    nods: [0, 31],
    fringes: 0.25,
    objects: [{ light: plainStar(19.5), slit: -10 }],
  };
  const nodded = await reduceSimulated(options);
  const plain = { raw: nodded.raw, ...(await reduce(nodded.raw, { output: nodded.output, set: ["nod=never"] })) };
  const red = { range: [7000, 9000] };
  expect(scatter(againstTruth(plain, spectraOf(plain)[0], red).pulls)).toBeGreaterThan(1.6);
  const again = { raw: nodded.raw, ...(await reduce(nodded.raw, { output: nodded.output })) };
  expect(spectraOf(again)[0].inputs).toHaveLength(2);
  expect(Math.abs(scatter(againstTruth(again, spectraOf(again)[0], red).pulls) - 1)).toBeLessThan(0.15);
});

test("a faint target and an object with only an emission line are found, with no flat", async () => {
  const objects = [
    { light: plainStar(22.5), slit: 3 },
    { light: { lines: [[6700, 2e-15]] }, slit: 40 },
  ];
  const night = await reduceSimulated({ seed: 14, size: [900, 130], objects }, { keep: ({ type }) => type !== "flat" });
  const [faint, emitter] = spectraOf(night).map((product, object) => againstTruth(night, product, { object }));
  expect(faint.signalToNoise).toBeLessThan(1.5);
  expect(Math.abs(faint.ratio - 1)).toBeLessThan(0.15);
  expect(Math.abs(emitter.lineRatio - 1)).toBeLessThan(0.15);
  expect(night.said).toContain("No flat was applied");
});

test("an empty slit gives no spectrum until the user places an aperture, which then holds only noise", async () => {
  const night = await reduceSimulated({ seed: 15, size: [900, 100], objects: [] });
  expect(spectraOf(night)).toEqual([]);
  expect(night.said).toContain("No object was found");
  const placed = await reduce(night.raw, { output: night.output, set: ["apertures=60:4"] });
  const { FLUX, UNCERTAINTY, DQ, TRACE } = columnsOf(join(night.output, placed.product("spectrum").path));
  expect(TRACE[450]).toBeCloseTo(60, 1);
  expect(Math.abs(scatter(FLUX.map((flux, i) => flux / UNCERTAINTY[i]).filter((_, i) => !DQ[i])) - 1)).toBeLessThan(
    0.08,
  );
  expect(openDataset(join(night.output, placed.product("spectrum2d").path)).extensions).toHaveLength(1);
  expect((await reduce(night.raw, { output: night.output, set: ["apertures=600"] })).said).toContain("from 1 to 100");
});

test("with no arc, the sky's lines give the wavelengths if there are enough, and otherwise the lack is named", async () => {
  const noArc = { keep: ({ type }) => type !== "arc" };
  const night = await reduceSimulated({ size: [1400, 110], objects: [{ light: plainStar(18), slit: 0 }] }, noArc);
  expect(againstTruth(night, spectraOf(night)[0], { range: [5600, 7800] }).pixelsOff).toBeLessThan(0.3);
  expect(night.said).toContain("stand in for an arc");
  const short = await reduceSimulated({ size: [400, 80], nods: [], standard: true }, noArc);
  expect(short.summary.products.map(({ kind }) => kind)).toEqual(["bias"]);
  expect(short.said).toContain("no arc was taken with its set-up");
});

test.each([
  [{ OBJECT: "He+Ne" }, "arc"],
  [{ OBJECT: "setup", NEON: "on", ARGON: "off" }, "arc"],
  [{ OBJECT: "setup", LAMP_HE: true }, "arc"],
  [{ OBJECT: "He 2-10", NEON: "off", LAMP: "HeNeAr" }, "science"],
])("a frame called an object, with %o, is typed %s", (cards, type) => {
  const extensions = [new NdArray(new Float32Array(4), [2, 2])];
  expect(createDataset({ phu: { IMAGETYP: "object", ...cards }, extensions }).describe("claimedType").type).toBe(type);
});

test("a place that names no target leaves the standard alone, and the advice names its own", async () => {
  const objects = [
    { light: plainStar(18), slit: 0 },
    { light: plainStar(17), slit: 28 },
  ];
  const night = await reduceSimulated({ size: [500, 90], calibrationFrames: 1, standard: true, objects });
  const [, row] = /--set apertures@Simulated_\w+=(\d+)\./.exec(night.said);
  const again = await reduce(night.raw, { output: night.output, set: [`apertures=${row}`] });
  expect(again.made).toEqual([expect.stringMatching(/Simulated_\w+_spectrum/)]);
  expect(Math.abs(spectraOf(again).at(-1).qa.slitPosition - row)).toBeLessThan(1);
});
