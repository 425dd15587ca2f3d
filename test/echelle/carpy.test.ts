import { spawnSync } from "node:child_process";
import {
  copyFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { readDatabase } from "../../src/engine/carpy/database.js";
import { castOf, KEYS } from "../../src/engine/carpy/roles.js";
import { readSpectra } from "../../src/formats/read.js";
import { cli, fitsverifyErrors, lacks, python, ROOT, scratch } from "../support/environment.js";
import { againstTruth, range, windowOf, writeEchelle } from "./support.js";

const HOSTILE = "../$(touch x);`touch y` #1";

function workOn(spectrograph, options) {
  const top = scratch();
  const [raw, cwd] = [join(top, "sept 06 #$(x)'"), join(top, "work")];
  renameSync(writeEchelle(spectrograph, options), raw);
  mkdirSync(cwd);
  const succeeded = ({ status, stdout, stderr }) => {
    expect(status, stderr).toBe(0);
    return stdout;
  };
  const run = (...args) => succeeded(cli(args, { cwd }));
  return { top, raw, cwd, run, make: (...args) => succeeded(spawnSync("make", args, { cwd, encoding: "utf8" })) };
}

function expectTrue(raw, path) {
  const orders = readSpectra(path).map(({ order, wavelength, flux, uncertainty, mask }) => ({
    ...{ order, WAVELENGTH: [...wavelength], FLUX: [...flux], UNCERTAINTY: [...uncertainty], DQ: [...mask] },
  }));
  const { pixelsOff, pullScatter, ratio } = againstTruth(raw, orders, { resampled: true });
  expect(pixelsOff).toBeLessThan(0.1);
  expect(Math.abs(pullScatter - 1)).toBeLessThan(0.1);
  expect(Math.abs(ratio - 1)).toBeLessThan(0.06);
}

describe.skipIf(lacks("make", "python:specutils", "irafcl", "fitsverify"))("mikedb, mikesetup and make", () => {
  let [night, database, target, product] = [];
  beforeAll(() => {
    night = workOn(windowOf("mike-blue", [80, 86]), { object: HOSTILE });
    database = spawnSync(join(ROOT, "bin/mikedb.js"), ["-d", night.raw], {
      cwd: night.cwd,
      encoding: "utf8",
    }).stdout.trim();
    target = /^# J Target\n1 ([\w.+-]+)\n$/.exec(night.run("mikesetup", "-db", database))[1];
    product = join(night.cwd, `Final-Products/${target}blue_multi.fits`);
  });

  test("reduce a night, whatever its target and folder are called, and do nothing twice", () => {
    expect(readdirSync(night.cwd)).toEqual([database]);
    night.run("mikesetup", "-db", database, "-blue", "-all", "-mk", "Makefile", "-sh");
    night.make("calib");
    expect(
      ["flatblue.fits", "lampblue.fits", "Final-Products"].map((name) => existsSync(join(night.cwd, name))),
    ).toEqual([true, true, false]);
    night.make();
    expectTrue(night.raw, product);
    expect(readdirSync(night.top)).toHaveLength(2);
    expect(readdirSync(night.cwd).filter((name) => name.length < 3)).toEqual([]);
    night.make("regenerate");
    expect(night.make()).not.toMatch(/==/);
  });

  test("IRAF reads its seven bands, and specutils the object alone, at our wavelengths", () => {
    expect(fitsverifyErrors(product)).toBe("");
    const ours = readSpectra(product).find(({ order }) => order === 83);
    const band = join(scratch(), "band.fits");
    night.run("multispec", `nightmill-blue/products/${target}_echelle.fits`, "-o", band, "--bands", "1");
    const script = `
from specutils import SpectrumCollection
header, data = fits.getheader(args[0]), fits.getdata(args[0])
orders = SpectrumCollection.read(args[1], format="iraf")
result = [data.shape, header["BANDID7"], header["ECORD0"], orders.spectral_axis[3, [0, 700]].value, float(orders.flux[3, 700].value)]`;
    const [shape, last, reddest, wavelengths, flux] = python(script, product, band);
    expect([shape, last, reddest, flux]).toEqual([
      [7, 7, 1024],
      "object spectrum divided by normed flat",
      80,
      ours.flux[700],
    ]);
    for (const [i, pixel] of [0, 700].entries()) expect(wavelengths[i]).toBeCloseTo(ours.wavelength[pixel], 6);
    const cwd = scratch();
    copyFileSync(product, join(cwd, "multi.fits"));
    const input = 'listpixels ("multi.fits[*,4,2]", wcs="world", formats="%.5f")\nlogout\n';
    const { stdout } = spawnSync("irafcl", {
      cwd,
      input,
      encoding: "utf8",
      env: { ...process.env, USER: "test", HOME: cwd },
    });
    const listed = [...stdout.matchAll(/(\d{4}\.\d{5})\s+(\S+)/g)][700];
    expect(Number(listed[1])).toBeCloseTo(ours.wavelength[700], 4);
    expect(Number(listed[2])).toBeCloseTo(ours.flux[700], 1);
  });

  test("a flat of the user's own is used and left alone, -logb bins in velocity, and clean keeps the results", () => {
    const flat = join(night.cwd, "flatblue.fits");
    rmSync(flat);
    python(
      "data = np.full_like(fits.getdata(args[0], 1), 0.93); fits.writeto(args[1], data)",
      join(night.cwd, "milkyblue/flatblue.fits"),
      flat,
    );
    const [before, written] = [readSpectra(product)[3], statSync(flat).mtimeMs];
    expect(
      night.run("mikesetup", "-db", database, `${target}blue`, "-blue", "-mk", "own.make", "-logb", "-noslitfn"),
    ).not.toMatch(/milky/);
    night.make("-f", "own.make", "science");
    const { wavelength, flux } = readSpectra(product)[3];
    expect(wavelength[1] / wavelength[0]).toBeCloseTo(wavelength[1001] / wavelength[1000], 10);
    const total = (values) => values.reduce((sum, value) => sum + value);
    expect(total(flux) / total(before.flux)).toBeCloseTo(1 / 0.93, 1);
    night.make("-f", "own.make", "clean");
    expect([existsSync(product), existsSync(join(night.cwd, "nightmill-blue")), statSync(flat).mtimeMs]).toEqual([
      true,
      false,
      written,
    ]);
  });

  test.each([
    [["-al"], /no option -al\. Did you mean "?-all/],
    [["nosuch"], /no target nosuch/],
    [["-all", "-lampkey", "neon"], /no blue frame has "neon"/],
    [["-all", "-mk", "../Makefile"], /cannot be the file's name/],
    [["-all", "-mk", "notes"], /not one of nightmill's/],
  ])("%j is refused", (flags, message) => {
    writeFileSync(join(night.cwd, "notes"), "mine");
    const { status, stderr } = cli(["mikesetup", "-db", database, ...flags], { cwd: night.cwd });
    expect([status, stderr]).toEqual([2, expect.stringMatching(message)]);
  });

  test("a database may be joined, commented and saved by any editor", () => {
    const [path, other] = [join(night.cwd, database), join(night.cwd, "other.db")];
    const [text, entries] = [readFileSync(path, "utf8"), readDatabase("MIKE", path)];
    writeFileSync(other, `\ufeff${text}\n\ufeff${text}`.replaceAll("\n", "\r\n").replaceAll("  ", "\t"));
    expect(readDatabase("MIKE", other)).toEqual(entries);
    writeFileSync(other, text.replace(/^(.*0001\.fits)/m, "#$1").replace("ThAr", "Th Ar lamp # renamed"));
    expect(readDatabase("MIKE", other).map(({ object }) => object)).toEqual(
      entries.slice(1).map(({ object }) => object.replace("ThAr", "Th Ar lamp")),
    );
    writeFileSync(other, text + text.replace("ThAr", "star"));
    expect(() => readDatabase("MIKE", other)).toThrow(/name one file differently/);
  });
});

test.skipIf(lacks("make"))("magesetup gives five bands for each exposure, and the straightened orders", () => {
  const { raw, cwd, run, make } = workOn(windowOf("mage", [10, 14]));
  run("magesetup", "-db", run("magedb", "-d", raw).trim(), "hd13979", "-individual", "-2D");
  make();
  const names = ["0008", "0009"].flatMap((number) =>
    ["multi", "noise", "sky", "sum"].map((end) => `hd13979_${number}_${end}.fits`),
  );
  expect(readdirSync(join(cwd, "Final-Products"))).toEqual(names);
  const path = join(cwd, "Final-Products", names[0]);
  expect(() => readSpectra(path, { band: 6 })).toThrow(/1 to 5/);
  expect(
    readSpectra(path)
      .map(({ order }) => order)
      .sort(),
  ).toEqual(range(10, 14));
  expectTrue(raw, path);
});

test.each([
  ["MIKE", "red", "Milky Quartz", {}, "diffuse"],
  ["MIKE", "red", "dome", { fringekey: "dome" }, "fringe"],
  ["MIKE", "blue", "quartz", { fringekey: "quartz" }, "flat"],
  ["MIKE", "red", "Th Ar junk", { ignore: "JUNK" }, undefined],
  ["MIKE", "red", "comp", { lampkey: "comp" }, "arc"],
  ["MAGE", "mage", "Xe flash sharp", { slitfnkey: "flashsharp" }, "edges"],
  ["MAGE", "mage", "Xe flash", { slitfnkey: "flashsharp" }, "flash"],
  ["MAGE", "mage", "screen", { redflatkey: "screen" }, "dome"],
])("%s %s: OBJECT %s with %j is %s", (spectrograph, arm, object, keys, role) => {
  const cast = castOf(
    spectrograph,
    { file: "a", arm, object, exposureType: "Object" },
    { ...KEYS[spectrograph], ...keys },
  );
  expect(cast?.light ?? cast?.type).toBe(role);
});
