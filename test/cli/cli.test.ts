import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { writeFits } from "../../src/fits/file.js";
import { DQ, Header, NdArray, openDataset } from "../../src/index.js";
import { BIN, cli, DATA, fitsverifyErrors, lacks, python, ROOT, scratch } from "../support/environment.js";
import { smallNight, writeNight } from "../support/nights.js";

const night = smallNight({ size: 256, camera: { cosmicRaysPerSecond: 1 } });
const raw = writeNight(night);

test("broken files are named, notes are passed over, the rest is reduced, and the status is 1", () => {
  const folder = writeNight(night, undefined, join(scratch(), "la nuit d'été"));
  writeFileSync(join(folder, "cut.fits"), readFileSync(join(folder, "sim0001.fits")).subarray(0, 50_000));
  writeFileSync(join(folder, "empty.fit"), "");
  writeFileSync(join(folder, "page.fits"), "<html>");
  for (const name of ["notes.txt", "finder.png", "._sim0001.fits"]) writeFileSync(join(folder, name), "x");
  const before = readdirSync(folder).map((name) => readFileSync(join(folder, name), "latin1"));
  const output = join(scratch(), "out");
  const { status, stderr, stdout } = cli(["run", folder, "-o", output]);
  expect(status).toBe(1);
  expect(stderr.match(/^error: .*/gm)).toEqual(
    [/cut.fits: it is truncated/, /empty.fit: the file is empty/, /page.fits: it is not a FITS/].map((cause) =>
      expect.stringMatching(cause),
    ),
  );
  expect(stdout).toMatch(/^good .*Simulated_field_V_image.fits$/m);
  expect(JSON.parse(readFileSync(join(output, "summary.json"), "utf8")).format).toBe(1);
  expect(readdirSync(folder).every((name, i) => readFileSync(join(folder, name), "latin1") === before[i])).toBe(true);
});

test.each([
  [["--ouput", "x"], "Did you mean --output?"],
  [["-o", "out", "--dryrun"], "Did you mean --dry-run?"],
  [["-o", "out", "--set", "sigclp=3"], "Did you mean sigclip?"],
  [["-o", "out", "--set", "stackFrame:zero=no"], "Did you mean stackFrames?"],
  [["-o", "out", "--set", "operation=meadian"], "Did you mean median?"],
  [["-o", "out", "--set", "hsigma=-1"], "must be a number from 0.5"],
  [["-o", "out", "--instrument", "nikel"], "Did you mean nickel?"],
  [["-o", "out", "--memory", "lots"], "Write it like 500M"],
  [["-o", "out", "missing"], "it does not exist"],
  [["-o", raw], "both the raw and the output folder"],
])("run %j is refused with status 2", (args, message) => {
  const cwd = scratch();
  const { status, stderr } = cli(["run", raw, ...args], { cwd });
  expect([status, stderr]).toEqual([2, expect.stringContaining(message)]);
  expect(readdirSync(cwd)).toEqual([]);
});

test.skipIf(lacks("python:astropy"))("a terminal gets a progress bar, and a pipe none", () => {
  const args = ["run", raw, "--only", "bias", "-o"];
  const script = `import os, pty
shown = []
def read(terminal):
    shown.append(os.read(terminal, 4096))
    return shown[-1] and b" "
pty.spawn(args, read)
result = b"".join(shown).decode()`;
  expect(python(script, process.execPath, BIN, ...args, scratch())).toMatch(/reading [█░]{24} \d+%.*good .*bias.fits/s);
  expect(cli([...args, scratch()]).stderr).not.toMatch(/[█░]/);
});

test.skipIf(lacks("data"))("a night with nothing to reduce says so", () => {
  const frame = join(DATA, "gemini/gmos_raw/acq_gmoss_ham/S20180709S0139.fits");
  expect(cli(["run", frame, "-o", scratch()]).stderr).toMatch(/^No frame was reduced. .*log.csv says why/);
});

test("a list may come from Notepad, with paths relative to itself", () => {
  const list = join(raw, "..", "frames.lst");
  writeFileSync(list, '\ufeff# biases\r\nraw\\sim0001.fits\r\n\r\n"raw/sim0002.fits"  # second\r\n');
  expect(JSON.parse(cli(["log", `@${list}`, "--json"]).stdout).map(({ type }) => type)).toEqual(["bias", "bias"]);
});

test("the demo simulates a night and reduces it well, passing over the truth", () => {
  const cwd = scratch();
  const { status, stdout, stderr } = cli(["demo"], { cwd });
  expect([status, stderr.match(/^(warning|error).*/gm)]).toEqual([0, null]);
  expect(stdout.match(/^good /gm)).toHaveLength(4);
  expect(existsSync(join(cwd, "nightmill-demo/reduced/report/index.html"))).toBe(true);
  expect(cli(["simulate", "imaging", "-o", raw]).stderr).toContain("must not mix with real ones");
});

describe("image tools", () => {
  const frames = ["sim0001", "sim0002", "sim0003"].map((name) => join(raw, `${name}.fits`));

  test.skipIf(lacks("python:astropy", "fitsverify")).each(["mean", "median"])(
    "combine's %s is numpy's",
    (operation) => {
      const output = join(scratch(), "stack.fits");
      expect(
        cli(["image", "combine", ...frames, "-o", output, "--operation", operation, "--reject", "none"]).status,
      ).toBe(0);
      const script = `result = float(abs(fits.getdata(args[0]) - np.${operation}([fits.getdata(path) for path in args[1:]], axis=0)).max())`;
      expect(python(script, output, ...frames)).toBeLessThan(1e-3);
      expect(fitsverifyErrors(output)).toBe("");
    },
  );

  test("combine rejects an outlier among as few as three frames", () => {
    const folder = scratch();
    const files = [0, 1, 2].map((i) => {
      const values = Float32Array.from({ length: 400 }, (_, at) =>
        i === 1 && at === 7 ? 5000 : 100 + ((at * (i + 2)) % 3),
      );
      writeFits(join(folder, `${i}.fits`), [{ header: new Header(), data: new NdArray(values, [20, 20]) }]);
      return join(folder, `${i}.fits`);
    });
    cli(["image", "combine", ...files, "-o", join(folder, "out.fits")]);
    expect(openDataset(join(folder, "out.fits")).extensions[0].data.values[7]).toBeLessThan(103);
    expect(cli(["image", "combine", ...files, "-o", files[0]]).stderr).toContain("inputs are never changed");
    expect(cli(["image", "combine", ...files, frames[0], "-o", join(folder, "x.fits")]).stderr).toContain(
      "288x256 pixels",
    );
  });

  test("cosmics finds the hits and spares the stars", () => {
    const { name, truth, counts } = night.frames.at(-1);
    const [input, output] = [join(scratch(), name), join(scratch(), "clean.fits")];
    const values = Float32Array.from(truth.electrons.values, (_, i) => counts.values[i + 32 * (i >> 8)] - 1000);
    writeFits(input, [{ header: new Header(), data: new NdArray(values, [256, 256]) }]);
    expect(
      cli(["image", "cosmics", input, "-o", output, "--gain", "1.6", "--read-noise", "7", "--saturation", "60000"])
        .status,
    ).toBe(0);
    const { data, mask } = openDataset(output).extensions[0].planes();
    const pixels = [...mask.keys()].filter((i) => Math.abs((i % 256) - night.camera.badColumn) > 2);
    const hit = pixels.filter((i) => truth.cosmicRays.values[i] > 10 * Math.sqrt(truth.electrons.values[i]));
    expect(hit.filter((i) => mask[i] & DQ.cosmicRay).length / hit.length).toBeGreaterThan(0.97);
    const starlit = pixels.filter((i) => truth.electrons.values[i] > 2000 && truth.cosmicRays.values[i] === 0);
    expect(starlit.filter((i) => mask[i] & DQ.cosmicRay).length / starlit.length).toBeLessThan(0.01);
    expect(pixels.every((i) => mask[i] & DQ.cosmicRay || data[i] === values[i])).toBe(true);
  });
});

test("the layer rule catches an import from a lower row", () => {
  const source = scratch();
  mkdirSync(join(source, "fits"));
  writeFileSync(
    join(source, "fits/a.ts"),
    'import { x } from "../engine/run.js";\nimport { y } from "../array/ndarray.js";',
  );
  const { status, stderr } = spawnSync(process.execPath, [join(ROOT, "scripts/check-layers.js"), source], {
    encoding: "utf8",
  });
  expect([status, stderr.trim()]).toEqual([1, "fits/a.ts: fits may not import ../engine/run.js"]);
});

test("the step reference in the docs is the one that the code declares", () => {
  const { stdout } = spawnSync(process.execPath, [join(ROOT, "scripts/step-reference.js")], { encoding: "utf8" });
  expect(readFileSync(join(ROOT, "docs/steps.md"), "utf8"), "run: npm run docs").toBe(stdout);
});
