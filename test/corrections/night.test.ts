import { cpSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { readCorrections, writeCorrections } from "../../src/engine/corrections/file.js";
import { searchPulsars } from "../../src/index.js";
import { buildCube, exposure, STAR } from "../cubes/field.js";
import { simulated } from "../pulsar/support.js";
import { scratch } from "../support/environment.js";
import { reduce, scatter, smallNight, writeNight } from "../support/nights.js";

const correct = (output, text) => writeFileSync(join(output, "corrections.toml"), text);

describe("corrections.toml in an imaging night", () => {
  let raw;
  let first;
  let frames;
  const again = (options = {}) => reduce(raw, { output: first.output, ...options });
  beforeAll(async () => {
    raw = writeNight(smallNight({ size: 200 }));
    first = await reduce(raw);
    frames = first.product("image").inputs.map((file) => file.split("/").at(-1));
  });

  test("remakes only the product that it touches, once, and its removal undoes it", async () => {
    const image = first.product("image").path;
    correct(first.output, `[product_of."${frames[1]}".gradeProduct]\nquality = 3\nreducer = "O'Neil = @night"`);
    const graded = await again();
    expect(graded.made).toEqual([image]);
    expect(graded.product("image")).toMatchObject({ verdict: "doubtful", qa: { gradedBy: "O'Neil = @night" } });
    expect(graded.open("image").phu.get("QUALITY")).toBe(3);
    expect(graded.said).toMatch(/Corrected by eye: gradeProduct:quality=3/);
    expect((await again()).made).toEqual([]);
    expect((await again({ set: ["quality=1"] })).said).toMatch(/quality=3, which wins over --set/);
    rmSync(join(first.output, "corrections.toml"));
    expect((await again()).product("image").verdict).toBe("good");
  });

  test("a frame's own setting spares the other frames, and holds when the night has moved", async () => {
    correct(first.output, `[frame."raw/${frames[1]}".flagCosmicRays]\nskip_primitive = true`);
    const moved = join(scratch(), "raw");
    cpSync(raw, moved, { recursive: true });
    const { summary } = await reduce(moved, { output: first.output });
    const cleaned = summary.frames.filter(({ type }) => type === "science").map(({ qa }) => "cosmicRayPixels" in qa);
    expect(cleaned).toEqual([true, false, true]);
  });

  test("one that does nothing is reported", async () => {
    correct(
      first.output,
      `[frame."gone.fits".extractSpectra]\nwidth = 2\n[product_of."${frames[0]}".flagRanges]\nbad_ranges = "1:2"`,
    );
    const { said } = await again();
    expect(said).toMatch(/width=2, which did nothing: the night has no one frame/);
    expect(said).toMatch(/bad_ranges=1:2, which did nothing: the frame is in no product that takes it/);
  });

  test("redo remakes a product that is up to date", async () => {
    correct(first.output, "");
    await again();
    expect((await again({ redo: ["bias"] })).made).toEqual([first.product("bias").path]);
    await expect(again({ redo: ["bais"] })).rejects.toThrow(/no target bais. Did you mean bias/);
  });

  test.each([
    ['[frames."a".x]', /no "frames". Did you mean frame/],
    ['[frame."a".stackFrame]\nzero = true', /no step stackFrame. Did you mean stackFrames/],
    ['[frame."a".gradeProduct]\nquality = 7', /must be a whole number from 0 to 5/],
    ['[frame."a"]\nquality = 2', /is not a table/],
    ['[frame."a".determineWavelengthSolution]\nlinelist = "a.txt"', /names a file/],
    ['[[candidates]]\nbeam = "a"\ndm = 3\ngrade = "rfi"', /either period_seconds or time_seconds/],
    ["format = 2", /Upgrade nightmill/],
  ])("refuses %j", async (text, message) => {
    correct(first.output, text);
    await expect(again()).rejects.toThrow(message);
    await expect(again()).rejects.toThrow(/corrections\.toml: /);
  });
});

test("writing the file keeps what it says, and the user's comments", () => {
  const folder = scratch();
  correct(folder, `# seen twice\n[frame.'C:\\raw\\é #1.fits'.extractSpectra]\napertures = "175" # the faint one`);
  const before = readCorrections(folder);
  writeCorrections(folder, before);
  writeCorrections(folder, before);
  expect(readCorrections(folder)).toEqual(before);
  const comments = readFileSync(join(folder, "corrections.toml"), "utf8").match(/^#.*/gm);
  expect(comments.slice(1)).toEqual(["# seen twice", "# the faint one"]);
});

describe("apertures on a cube", () => {
  const mean = (values) => values.reduce((a, b) => a + b) / values.length;

  test("hold the light that a star puts in them, with honest errors", async () => {
    const set = ["aperture=0,0,1.2,1,30/0,0,0.3/30,0,1", "aperture_sky=false", "bad_ranges=5000:5100@2"];
    const { extras, findings } = await buildCube([exposure()], set);
    const [a, b, ...more] = extras.filter(({ kind }) => kind === "spectrum").map(({ dataset }) => dataset);
    const [flux, errors] = ["FLUX", "UNCERTAINTY"].map((name) => a.tables.get("SPECTRUM").numbers(name));
    expect(mean(flux) / STAR.electrons).toBeCloseTo(1, 1);
    expect(Math.abs(scatter(flux.map((value, z) => (value - mean(flux)) / errors[z])) - 1)).toBeLessThan(0.15);
    // A Gaussian has 39% of its light within one sigma, less what the lenslets blur.
    expect(mean(b.tables.get("SPECTRUM").numbers("FLUX")) / STAR.electrons).toBeCloseTo(0.36, 1);
    const flagged = (dataset) => dataset.tables.get("SPECTRUM").numbers("DQ").filter(Boolean).length;
    expect([flagged(a), flagged(b), more]).toEqual([0, 5, []]);
    expect(findings.map(({ message }) => message).join()).toMatch(/Aperture C gave no spectrum: it lies outside/);
  });
});

test("a pulsar's grade outlives a search with other settings", async () => {
  const inputs = [simulated({ pulsars: [{ periodSeconds: 0.0733, dm: 70, snr: 40, duty: 0.05 }] })];
  const output = scratch();
  const grade = (period) => `[[candidates]]\nbeam = "beam"\nperiod_seconds = ${period}\ndm = 70\ngrade = "Class 1"\n`;
  correct(output, grade(0.0733) + grade(0.5));
  for (const dm of ["dm=60:80", "dm=66:75"]) {
    const set = [dm, "hi_accel=false", "singlepulse=false"];
    const { problems } = await searchPulsars({ inputs, output, set, threads: 1 });
    expect(JSON.parse(readFileSync(join(output, "candidates.json"), "utf8")).periodic[0].grade).toBe("class 1");
    expect(problems.map(({ message }) => message).join()).toMatch(
      /period of 0.5 s at DM 70, which this search did not/,
    );
  }
});
