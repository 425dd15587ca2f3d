import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { writeFits } from "../../src/fits/file.js";
import { Header, NdArray } from "../../src/fits/index.js";
import { cli, scratch } from "../support/environment.js";

const cwd = scratch();
const fits = (...args) => cli(["fits", ...args], { cwd });
const data = new NdArray(Uint16Array.of(1, 2, 3, 4, 5, 60_000), [2, 3]);
for (const [name, EXPTIME] of [
  ["a", 5],
  ["b", 100],
  ["c", "UNKNOWN"],
]) {
  writeFits(join(cwd, `${name}.fits`), [{ header: Header.from({ OBJECT: "M31", EXPTIME }), data }]);
}
writeFileSync(join(cwd, "page.fits"), "<html>");

test("header selects files by their keywords, and goes on past a bad one", () => {
  const { status, stdout, stderr } = fits(
    "header",
    "page.fits",
    "a.fits",
    "b.fits",
    "c.fits",
    "--where",
    "exptime>=30",
    "--where",
    "OBJECT=m31",
    "-k",
    "EXPTIME",
  );
  expect([status, stdout]).toEqual([1, "b.fits\t100\n"]);
  expect(stderr).toMatch(/page.fits: it is not a FITS file/);
  expect(fits("header", "a.fits").stdout).toContain("OBJECT  = 'M31     '");
});

test("copy compresses and expands, and info finds a changed byte", () => {
  expect(fits("copy", "a.fits", "a.fz", "--compress", "--checksum").status).toBe(0);
  expect(fits("info", "a.fz", "--verify").stdout).toMatch(/image +3 x 2, BITPIX 16, RICE_1 +checksum good/);
  expect(fits("copy", "a.fz", "back.fits", "--decompress").status).toBe(0);
  expect(JSON.parse(fits("stats", "back.fits").stdout).hdus).toEqual([
    { index: 1, kind: "image", shape: [2, 3], finite: 6, sum: 60_015 },
  ]);
  writeFileSync(join(cwd, "back.fits"), readFileSync(join(cwd, "back.fits")).fill(9, 5760, 5761));
  const { status, stdout } = fits("info", "back.fits", "--verify", "--json");
  expect([status, JSON.parse(stdout).hdus[1].datasum]).toEqual([1, "bad"]);
});

test("copy will not write over its input", () => {
  expect(fits("copy", "a.fits", "./a.fits")).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("the input itself"),
  });
});
