import { cpSync, existsSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import {
  nativePulls,
  productOf,
  rms,
  scoreCentroid,
  scoreCubeFlux,
  scoreFlux,
  scoreLenslets,
  scoreWavelengths,
  writeSedmNight,
} from "../../bench/peers/sedm.js";
import { openDataset, readSpectrum, runNight, writeReport, writeSedmFiles } from "../../src/index.js";
import { interpolate } from "../../src/numerics/interpolate.js";
import { STANDARD, simulateSedm } from "../../src/simulate/sedm/night.js";
import { plainStar } from "../../src/simulate/spectra/sources.js";
import { DATA, fitsverifyErrors, lacks, python, scratch } from "../support/environment.js";

const SPECTRA = join(DATA, "spectrographs/sedm/spectra");

/** A real spectrum as the light of a simulated object. */
function lightOf(file) {
  const { wavelength, flux } = readSpectrum(join(SPECTRA, file));
  return { continuum: (angstrom) => Math.max(0, interpolate(wavelength, flux, angstrom)) };
}

describe.skipIf(lacks("data"))("a night of the SED Machine", () => {
  const [raw, output, templates] = ["raw", "out", "templates"].map((name) => join(scratch(), name));
  const reduce = async (...set) => ({
    ...(await runNight({ inputs: [raw], output, caldb: false, threads: 1, set: [`templates=${templates}`, ...set] })),
  });
  const text = (path) => readFileSync(join(output, path), "utf8");
  const rowOf = (object) =>
    text("report.txt")
      .split("\n")
      .map((line) => line.split(/\s+/))
      .find((cells) => cells[1] === object);
  let run: Record<string, never>;

  beforeAll(async () => {
    cpSync(join(DATA, "spectrographs/snid/templates"), templates, { recursive: true });
    const host = { light: plainStar(17), east: 3, north: -2, disc: { scale: 4, kmPerSecond: 0 } };
    const visits = [
      STANDARD,
      { name: "star", ra: 205, dec: 12, seconds: 600, objects: [{ light: plainStar(16) }], places: [[-1, 1]] },
      {
        ...{ name: "SN2019yvq", ra: 186.84, dec: 64.8, seconds: 600 },
        objects: [{ light: lightOf("ZTF19adcecwu_20200115_P60_v1.ascii") }, host],
        places: [
          [0.7, 3],
          [-0.7, -3],
        ],
      },
    ];
    const options = { seed: 11, size: [1400, 1050], calibrationFrames: 2, seeing: [1.3, 1.6], visits };
    run = {
      ...writeSedmNight(simulateSedm(options), raw),
      output,
      ...(await reduce("addVAR:write_outputs@star=true")),
    };
    await writeSedmFiles(output);
  }, 600_000);

  test("is reduced with nothing in doubt, and three lamps an hour apart make one arc", () => {
    expect(run.summary.frames.filter(({ used }) => !used)).toEqual([]);
    expect(run.summary.products.filter(({ verdict }) => verdict !== "good")).toEqual([]);
    expect(productOf(run, "arc").inputs).toHaveLength(3);
    expect(productOf(run, "spectrum", "SN2019yvq").qa.pairsSubtracted).toEqual([true, true]);
  });

  test("finds every live lenslet, at its place on the sky", () => {
    const { found, lost, misplaced } = scoreLenslets(run, "star");
    expect(found).toBeGreaterThan(500);
    expect({ lost, misplaced }).toEqual({ lost: 0, misplaced: 0 });
  });

  test("has wavelengths within 0.3 pixels, flexure included", () => {
    const { worst, flexures } = scoreWavelengths(run);
    expect(flexures).toHaveLength(4);
    expect(worst).toBeLessThan(0.3);
  });

  test.each(["star", "SN2019yvq"])(
    "gives the flux of %s within 3%% at every colour, and holds it still in the cube",
    (object) => {
      for (const ratio of scoreFlux(run, object).ratios) expect(Math.abs(ratio - 1)).toBeLessThan(0.03);
      expect(scoreCentroid(run, object)).toBeLessThan(0.1);
    },
  );

  test("gives the same flux to a plain sum in the cube", () => {
    expect(Math.abs(scoreCubeFlux(run, "star") - 1)).toBeLessThan(0.03);
  });

  test("has errors that match the scatter before resampling", () => {
    const folder = join(output, "steps/star_spectrum");
    const [file] = productOf(run, "spectrum", "star").inputs;
    const pulls = nativePulls(run, openDataset(join(folder, readdirSync(folder)[0])), file);
    expect(pulls.length).toBeGreaterThan(1e5);
    expect(Math.abs(rms(pulls) - 1)).toBeLessThan(0.1);
  });

  test("types a real supernova that is not among the templates", () => {
    expect(readdirSync(templates).filter((name) => /19yvq/i.test(name))).toEqual([]);
    const { qa } = productOf(run, "spectrum", "SN2019yvq");
    expect(qa.transientType).toBe("Ia");
    expect(Math.abs(qa.redshift - 0.009)).toBeLessThan(0.01);
    expect(productOf(run, "spectrum", "star").qa.transientType).toMatch(/no match|NotSN/);
  });

  test("writes the ascii spectrum, its plot, report.txt and the lenslet map", () => {
    const ascii = text("products/SN2019yvq_spectrum.txt");
    for (const card of [/^# QUALITY: [12]$/m, /^# REDUCER: auto$/m, /^# SNIDMATCHTYPE: Ia$/m])
      expect(ascii).toMatch(card);
    expect(text("products/SN2019yvq_spectrum.pdf").startsWith("%PDF")).toBe(true);
    expect(rowOf("SN2019yvq")).toEqual(expect.arrayContaining(["1200", "Ia", "2020A-SIM", "good"]));
    expect(rowOf("Feige34")).toContain("STD");
    expect(readFileSync(writeReport(output), "utf8").match(/<svg class="lenslets"/g)).toHaveLength(4);
  });

  test.skipIf(lacks("python:astropy", "fitsverify"))(
    "writes files that others read, with the target at its coordinates",
    () => {
      for (const kind of ["flat", "arc", "spectrum", "rss", "cube"])
        expect(fitsverifyErrors(join(output, run.summary.products.findLast((each) => each.kind === kind).path))).toBe(
          "",
        );
      const [ra, dec, columns] = python(
        `from astropy.wcs import WCS
cube = fits.open(args[0])["SCI"]
image = np.nansum(cube.data[30:180], axis=0)
y, x = np.unravel_index(image.argmax(), image.shape)
result = [*WCS(cube.header).celestial.pixel_to_world_values(x, y), np.loadtxt(args[1]).shape[1]]`,
        join(output, "products/star_cube.fits"),
        join(output, "products/star_spectrum.txt"),
      );
      expect(3600 * Math.hypot(ra - 205, dec - 12)).toBeLessThan(0.35);
      expect(columns).toBe(3);
    },
  );

  test("redoes one target alone with its own aperture, grade and reducer", async () => {
    const before = productOf(run, "spectrum", "star");
    const own = [`aperture@star=${before.qa.sourcePlaces[0]},3,2.2,40`, "quality@Star=3", "reducer@star=Zoë O'Neil"];
    const again = { ...run, ...(await reduce(...own)) };
    expect(again.tasks.filter(({ state }) => state === "made").map(({ path }) => path)).toEqual([before.path]);
    expect(productOf(again, "spectrum", "star")).toMatchObject({
      verdict: "doubtful",
      qa: { quality: 3, extraction: "aperture" },
    });
    // The aperture and its ring lose the wings of the star.
    expect(scoreFlux(again, "star").ratio).toBeGreaterThan(0.88);
    expect(scoreFlux(again, "star").ratio).toBeLessThan(1);
    await writeSedmFiles(output);
    expect(text("products/star_spectrum.txt")).not.toContain("SNID");
    expect(rowOf("star")).toEqual(expect.arrayContaining(["QUALITY_3", "Zoë_O'Neil", "aperture"]));
    expect(existsSync(join(output, "products/star_spectrum.pdf"))).toBe(true);
  }, 300_000);

  test("refuses a setting for a target that the night lacks, and notices changed templates", async () => {
    await expect(reduce("quality@stra=2")).rejects.toThrow(/stra, which is no target.*star/);
    const stateOf = async () => {
      const { tasks } = await runNight({
        inputs: [raw],
        output,
        caldb: false,
        dryRun: true,
        set: [`templates=${templates}`],
      });
      return tasks.find(({ path }) => path.includes("SN2019yvq")).state;
    };
    expect(await stateOf()).toBe("reused");
    rmSync(join(templates, "qso.lnw"));
    expect(await stateOf()).toBe("pending");
  });
});
