import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { DQ, openDataset, Section } from "../../src/index.js";
import { ditheredExposures } from "../../src/simulate/imaging.js";
import {
  catalogueOf,
  fluxRatio,
  middle,
  reduce,
  scatter,
  smallNight,
  starsAgainstTruth,
  writeNight,
} from "../support/nights.js";

const varied = (seed, changes) =>
  ditheredExposures(seed, changes.length).map((exposure, i) => ({ ...exposure, ...changes[i] }));

/** (data - truth) / sigma of the first science frame after flat-fielding, for sky and for bright pixels. */
async function calibratedScores(night) {
  const { output, product } = await reduce(writeNight(night), { set: ["flatCorrect:write_outputs=true"] });
  const { name, truth } = night.frames.find((frame) => frame.truth);
  const path = join(output, "steps/Simulated_field_V_image", name.replace(".fits", "_flatCorrect.fits"));
  const { data, variance, mask } = openDataset(path).extensions[0].planes();
  const sky = middle(truth.electrons.values);
  const scores = { sky: [], stars: [], product: product("image") };
  for (const [i, electrons] of truth.electrons.values.entries()) {
    if (mask[i] || truth.cosmicRays.values[i] > 0) continue;
    (electrons > 3 * sky + 100 ? scores.stars : scores.sky).push((data[i] - electrons) / Math.sqrt(variance[i]));
  }
  return scores;
}

describe("a calibrated frame's residuals over its errors scatter by 1", () => {
  const faint = varied(
    3,
    [1, 2, 3].map(() => ({ skyElectronsPerSecond: 0.1 })),
  );
  test.each([
    ["bright sky", {}],
    ["faint sky, where the masters' noise matters", { exposures: faint }],
    [
      "a few electrons of sky on a quiet camera",
      { exposures: faint, camera: { readNoiseElectrons: 1.6, amplifiers: [{ gain: 0.8, biasLevel: 300 }] } },
    ],
    ["strong dark current", { exposures: faint, darks: 3, darkSeconds: 60, camera: { darkElectronsPerSecond: 0.8 } }],
    [
      "darks in place of biases",
      { biases: 0, darks: 3, darkSeconds: 60, camera: { darkElectronsPerSecond: 0.8, overscan: 0, biasDrift: 0 } },
    ],
    [
      "two amplifiers",
      {
        camera: {
          amplifiers: [
            { gain: 1.4, biasLevel: 900 },
            { gain: 1.9, biasLevel: 1300 },
          ],
        },
      },
    ],
  ])("%s", async (_, options) => {
    const { sky, stars } = await calibratedScores(smallNight({ seed: 3, ...options }));
    expect(Math.abs(scatter(sky) - 1)).toBeLessThan(0.05);
    expect(Math.abs(scatter(stars) - 1)).toBeLessThan(0.07);
  });
});

describe("the stack", () => {
  test.each([
    ["dithered", (seed) => ditheredExposures(seed, 4)],
    [
      "undithered on a faint sky, so that the masters' noise does not average down",
      (seed) => varied(seed, Array(6).fill({ dx: 0, dy: 0, skyElectronsPerSecond: 0.2 })),
    ],
  ])("%s: fluxes within 1 per cent, and errors that match the scatter within 15", async (_, exposuresFor) => {
    const scores = [];
    for (const seed of [11, 12, 13]) {
      const night = smallNight({ seed, size: 640, stars: 130, exposures: exposuresFor(seed) });
      const { open, product } = await reduce(writeNight(night));
      expect(product("image").verdict).toBe("good");
      expect(Math.abs(fluxRatio(night, open("image")) - 1)).toBeLessThan(0.01);
      scores.push(
        ...starsAgainstTruth(night, open("image")).map(({ FLUX, FLUXERR, truth }) => (FLUX - truth) / FLUXERR),
      );

      const [image] = open("image").extensions;
      const [x, y] = [image.header.number("REFX"), image.header.number("REFY")];
      const { data, variance, mask } = image.planes(new Section([x, x + 640], [y, y + 640]));
      const truth = night.frames.find((frame) => frame.truth).truth.electrons.values;
      const level = middle(truth);
      const sky = [...truth.keys()].filter((i) => truth[i] < level + 2 && !mask[i]);
      expect(Math.abs(scatter(sky.map((i) => (data[i] - truth[i]) / Math.sqrt(variance[i]))) - 1)).toBeLessThan(0.05);
    }
    expect(scores.length).toBeGreaterThan(200);
    expect(Math.abs(Math.sqrt(scores.reduce((sum, z) => sum + z * z, 0) / scores.length) - 1)).toBeLessThan(0.15);
  });

  test.each([
    ["seeing that doubles", [{ fwhm: 2.5 }, { fwhm: 5 }, { fwhm: 4.8 }, { fwhm: 4.5 }]],
    ["undersampled stars", [{ fwhm: 1.4 }, { fwhm: 1.3 }, { fwhm: 1.5 }]],
    ["mixed exposure times", [{ seconds: 30 }, { seconds: 120 }, { seconds: 10 }]],
    ["thin cloud", [{}, { transparency: 0.6 }, { transparency: 0.85 }]],
    ["a meridian flip and field rotation", [{}, { rotationDegrees: 180 }, { rotationDegrees: 2.5 }]],
    ["two frames", [{}, {}]],
    ["one frame", [{}]],
  ])("keeps fluxes and offsets through %s", async (_, changes) => {
    const exposures = varied(5, changes);
    const night = smallNight({ seed: 5, size: 448, stars: 60, exposures });
    const { open, product } = await reduce(writeNight(night));
    expect(Math.abs(fluxRatio(night, open("image")) - 1)).toBeLessThan(0.01);
    expect(product("image").qa.offsets).toHaveLength(exposures.length);
    for (const [i, [dx, dy]] of product("image").qa.offsets.entries()) {
      expect(Math.hypot(dx - exposures[i].dx, dy - exposures[i].dy)).toBeLessThan(0.05);
    }
  });

  test("covers the union of the fields, flags the saturated star, and holds no cosmic ray", async () => {
    const night = smallNight({
      seed: 6,
      exposures: varied(6, [{}, { dx: 30, dy: 0 }, { dx: 0, dy: -20 }]),
      camera: { cosmicRaysPerSecond: 3 },
    });
    const [image] = (await reduce(writeNight(night))).open("image").extensions;
    expect(image.shape).toEqual([340, 350]);
    expect(image.mask.values.at(-350)).toBe(DQ.noData);
    const sources = catalogueOf(image);
    expect(sources[0].IMAFLAGS & DQ.saturated).toBeTruthy();
    const spurious = sources.filter(({ x, y }) =>
      night.objects.every((object) => Math.hypot(object.x - x, object.y - y) > 4 + object.size),
    );
    expect(spurious.filter(({ FLAGS }) => !(FLAGS & 8))).toEqual([]);
  });

  test("of pure noise has no sources, and is not called good", async () => {
    const { product, open } = await reduce(writeNight(smallNight({ stars: 0 })));
    expect(product("image").verdict).toBe("bad");
    expect(catalogueOf(open("image").extensions[0]).length).toBeLessThanOrEqual(1);
  });

  test("leaves out a clouded frame and one of another field, and says so", async () => {
    const night = smallNight({
      seed: 7,
      size: 448,
      stars: 60,
      exposures: varied(7, [{ transparency: 0.1 }, {}, {}, {}]),
    });
    const stranger = smallNight({ seed: 8, size: 448, stars: 60 }).frames.at(-1);
    night.frames.push({ ...night.frames.at(-1), name: "sim0099.fits", counts: stranger.counts });
    const { product, summary, open } = await reduce(writeNight(night));
    expect(summary.frames.filter(({ used }) => !used).map(({ reason }) => reason)).toEqual([
      expect.stringMatching(/as much light|too few stars/),
      expect.stringMatching(/match no other/),
    ]);
    expect(product("image").qa.offsets[0]).toEqual([0, 0]);
    expect(Math.abs(fluxRatio(night, open("image"), { first: night.frames.at(-4).truth.exposure }) - 1)).toBeLessThan(
      0.01,
    );
  });

  test("is the same on one thread or three, in memory or on disk", async () => {
    const raw = writeNight(smallNight({ size: 448, exposures: ditheredExposures(1, 5) }));
    const pixels = async (options) =>
      Buffer.from((await reduce(raw, options)).open("image").extensions[0].data.values.buffer);
    const [lean, rich] = [
      await pixels({ threads: 1, memoryBytes: 1 << 24 }),
      await pixels({ threads: 3, memoryBytes: 1 << 32 }),
    ];
    expect(lean.equals(rich)).toBe(true);
  });
});
