import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { smallGmos, smallGnirs, smallNiri } from "../simulate/small.js";
import { DATA, fitsverifyErrors, lacks } from "../support/environment.js";
import { catalogueOf, editLog, middle, reduce, scatter } from "../support/nights.js";

/** The clean catalogued stars of an image, each with its true flux and its distance from its true place. */
function matched(image, { objects, frames }, origin = [0, 0]) {
  const sources = catalogueOf(image.extensions[0]).filter(({ FLAGS }) => (FLAGS & ~64) === 0);
  const { seconds } = frames.find(({ role }) => role === "on-target");
  return objects.flatMap((object) => {
    const miss = ({ x, y }) => Math.hypot(x - origin[0] - object.x, y - origin[1] - object.y);
    const source = sources.find((each) => miss(each) < 1.5);
    return source && object.size === 0
      ? [{ ...source, object, miss: miss(source), truth: object.electronsPerSecond * seconds }]
      : [];
  });
}

function expectOffsets({ qa, inputs }, { frames }) {
  const truths = inputs.map((path) => frames.find(({ file }) => path.endsWith(file)).offset);
  for (const [i, [dx, dy]] of qa.offsets.entries())
    expect(Math.hypot(dx - truths[i][0] + truths[0][0], dy - truths[i][1] + truths[0][1])).toBeLessThan(0.15);
}

test("a simulated GMOS night: chips fall into place, fringes go, and fluxes come back", async () => {
  const { folder, truth } = smallGmos();
  const { product, open, said, summary } = await reduce(folder);
  expect(
    summary.products.map(({ verdict }) => verdict),
    said,
  ).toEqual(summary.products.map(() => "good"));
  expect(product("image").calibrations).toContain("calibrations/fringe_z.fits");
  expect(product("image").qa.blankSkyScatter).toBeLessThan(1.15);
  expectOffsets(product("image"), truth);
  // The truth is on the middle chip's grid, which starts one chip and one gap from the left.
  const stars = matched(open("image"), truth, [529, 0]).filter(({ FLUX, FLUXERR }) => FLUX > 30 * FLUXERR);
  for (const onChip of [({ x }) => x < 0, ({ x }) => x > 0 && x < 512, ({ x }) => x > 512]) {
    const own = stars.filter(({ object }) => onChip(object));
    expect(own.length).toBeGreaterThan(3);
    expect(middle(own.map(({ miss }) => miss))).toBeLessThan(0.15);
    expect(Math.abs(middle(own.map(({ FLUX, truth: flux }) => FLUX / flux)) - 1)).toBeLessThan(0.01);
  }
  const scores = matched(open("image"), truth, [529, 0]).map(
    ({ FLUX, FLUXERR, truth: flux }) => (FLUX - flux) / FLUXERR,
  );
  expect(Math.abs(scatter(scores.filter((score) => Math.abs(score) < 5)) - 1)).toBeLessThan(0.25);
});

test("a simulated GNIRS keyhole night keeps to the lit patch and recovers its stars", async () => {
  const { folder, truth } = smallGnirs();
  const { product, open, said } = await reduce(folder);
  expect([product("image").verdict, product("image").inputs.length], said).toEqual(["good", 10]);
  expectOffsets(product("image"), truth);
  const ratios = matched(open("image"), truth).map(({ FLUX, truth: flux }) => FLUX / flux);
  expect(Math.abs(middle(ratios) - 1)).toBeLessThan(0.02);
});

test("a simulated NIRI night uses its offset skies, or those that the log names", async () => {
  const { folder, truth, of } = smallNiri({ calibrationFrames: 3 });
  const options = { only: ["SN2014J"] };
  const { product, summary, output, said } = await reduce(folder, options);
  expect([product("image").verdict, product("image").inputs], said).toEqual(["good", of("on-target")]);
  expect(summary.frames.filter(({ type, used }) => type === "sky" && used).map(({ file }) => file)).toEqual(
    of("on-sky"),
  );
  expectOffsets(product("image"), truth);
  editLog(join(output, "log.csv"), "S0270", { sky: "none" });
  expect((await reduce(folder, { ...options, output })).said).toContain("No sky was subtracted");
});

describe.skipIf(lacks("data", "fitsverify"))("real GMOS biases in bzip2", () => {
  test("make a master, with the known overscan levels", async () => {
    const { summary, product, output, open } = await reduce(join(DATA, "gemini/gmos_raw/bias_gmosn_ham"));
    // Medians from astropy.
    const levels = [527, 499, 499, 506, 521, 503, 527, 524, 518, 507, 513, 508];
    expect(Math.max(...summary.frames[0].qa.overscanAdu.map((level, i) => Math.abs(level - levels[i])))).toBeLessThan(
      1,
    );
    expect([product("bias").verdict, product("bias").inputs.length]).toEqual(["good", 3]);
    expect(open("bias").extensions.map(({ shape }) => shape)).toEqual(levels.map(() => [2112, 256]));
    expect(fitsverifyErrors(join(output, product("bias").path))).toBe("");
  });
});
