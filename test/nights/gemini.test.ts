import { readdirSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import {
  CalibrationService,
  NdArray,
  openDataset,
  openFits,
  reduce as reduceFiles,
  writeFits,
} from "../../src/index.js";
import { smallGmos, smallGnirs, smallNiri } from "../simulate/small.js";
import { DATA, fitsverifyErrors, lacks, python, scratch } from "../support/environment.js";
import { catalogueOf, editLog, middle, reduce, scatter } from "../support/nights.js";
import { differingPixels } from "../workflow/support.js";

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

function expectOffsets({ qa, inputs }, { frames }, limit = 0.15) {
  const truths = inputs.map((path) => frames.find(({ file }) => path.endsWith(file)).offset);
  for (const [i, [dx, dy]] of qa.offsets.entries())
    expect(Math.hypot(dx - truths[i][0] + truths[0][0], dy - truths[i][1] + truths[0][1])).toBeLessThan(limit);
}

describe("a simulated GMOS night", () => {
  let night, result;
  beforeAll(async () => {
    night = smallGmos();
    result = await reduce(night.folder);
  });

  test("has its chips in place, its fringes gone, and its fluxes right", () => {
    const { truth } = night;
    const { product, open, said, summary } = result;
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

  test("gives the same pixels by reduce, through the database", async () => {
    const outputFolder = scratch();
    const options = { outputFolder, database: join(outputFolder, "cal.db") };
    new CalibrationService(options).add(night.of("bpm")[0]);
    let last;
    for (const { kind, inputs } of result.summary.products.filter((product) => product.kind !== "bpm")) {
      const recipe = kind === "fringe" ? "makeProcessedFringe" : undefined;
      [last] = (await reduceFiles({ ...options, files: inputs, recipe })).products;
    }
    expect(last.calibrations.map(({ kind }) => kind).sort()).toEqual(["bias", "bpm", "flat", "fringe"]);
    expect(differingPixels(last.path, join(result.output, result.product("image").path))).toBe(0);
  });
});

test("a simulated GNIRS keyhole night keeps to the lit patch and recovers its stars", async () => {
  const { folder, truth } = smallGnirs();
  const { product, open, said } = await reduce(folder);
  expect([product("image").verdict, product("image").inputs.length], said).toEqual(["good", 10]);
  expectOffsets(product("image"), truth);
  const ratios = matched(open("image"), truth).map(({ FLUX, truth: flux }) => FLUX / flux);
  expect(Math.abs(middle(ratios) - 1)).toBeLessThan(0.02);
});

describe("a keyhole with one star", () => {
  let night, output;
  beforeAll(() => {
    night = smallGnirs({ alone: true, scienceFrames: 5, calibrationFrames: 3 });
    output = join(scratch(), "out");
  });

  test("is aligned on it, as the headers confirm", async () => {
    const { product, said } = await reduce(night.folder, { output });
    expect([product("image").verdict, product("image").inputs.length], said).toEqual(["good", 5]);
    expect(said).toContain("only 1 star, and the offsets in the headers confirm");
    expectOffsets(product("image"), night.truth);
  });

  test("is aligned by the headers, and doubtful, if no frame shows it", async () => {
    const { product, said } = await reduce(night.folder, { output, set: ["detect_thresh=1000"] });
    expect(said).toContain("no star, placed 5 frames of 5, so errors of pointing blur");
    // The simulated telescope misses by up to 2 pixels on each axis.
    expectOffsets(product("image"), night.truth, 2.9);
  });

  test("loses its first frame only if that has a pattern of its own, or on request", async () => {
    const [first] = night.of("on-target");
    const dropped = async (set) =>
      (await reduce(night.folder, { output, set })).summary.frames.filter(({ used }) => !used).map(({ file }) => file);
    expect(await dropped(["remove_first=true"])).toEqual([first]);
    const [{ header }, image] = openFits(first).hdus;
    const { values, shape } = openDataset(first).extensions[0].data;
    const data = new NdArray(
      values.map((value, i) => value + 25 * Math.sin((i % shape[1]) / 30)),
      shape,
    );
    writeFits(first, [{ header }, { header: image.header, data }]);
    expect(await dropped([])).toEqual([first]);
  });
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

describe.skipIf(lacks("data", "python:astropy"))("GMOS files that other software wrote", () => {
  const READ = `result = []
for path in args:
    hdus = fits.open(path)
    images = [hdu for hdu in hdus if hdu.is_image and hdu.data is not None and hdu.name in ("SCI", "", "PRIMARY")]
    tables = [[hdu.name, len(hdu.data), hdu.columns.names] for hdu in hdus if not hdu.is_image and hdu.name != "WCS"]
    steps = list(hdus["HISTORY"].data["primitive"]) if "HISTORY" in hdus else []
    result.append([[hdu.data.shape for hdu in images], sorted(tables), steps])`;

  test("open with the images, tables and history that astropy finds in them", () => {
    const paths = ["reduced", "cropped"].flatMap((folder) =>
      readdirSync(join(DATA, "gemini", folder))
        .filter((name) => /^(gmos_|[NS]20).*\.fits$/.test(name))
        .map((name) => join(DATA, "gemini", folder, name)),
    );
    const expected = python(READ, ...paths);
    expect(expected.filter(([, , steps]) => steps.length > 0).length).toBeGreaterThan(0);
    for (const [i, path] of paths.entries()) {
      const { extensions, tables } = openDataset(path);
      const found = [tables, ...extensions.map((extension) => extension.tables)]
        .flatMap((each) => [...each])
        .map(([name, table]) => [name, table.rowCount, table.names]);
      const steps = [...(tables.get("HISTORY") ?? [])].map(({ primitive }) => primitive);
      expect
        .soft([extensions.map(({ shape }) => shape), found.sort(), steps], path)
        .toEqual([expected[i][0], expected[i][1].sort(), expected[i][2]]);
    }
  });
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
