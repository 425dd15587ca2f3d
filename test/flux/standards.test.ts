import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { readStandardFile } from "../../src/formats/standard-star.js";
import { recogniseStandard, standardNamed, standardStars, tableOf } from "../../src/science/spectra/flux/index.js";
import { fluxCurveOf } from "../../src/science/spectra/flux/table.js";
import { DATA, lacks, python, scratch } from "../support/environment.js";
import { abOf, star } from "./observe.js";

const magnitudeAt = (table, angstrom) => abOf(fluxCurveOf(table)(angstrom), angstrom);

describe("the listed standards", () => {
  test("each answers to its own names alone, and has a table that rises through the visible", () => {
    for (const each of standardStars().filter(({ set }) => set !== "none")) {
      for (const name of [each.name, ...each.aliases.filter((alias) => !alias.endsWith("?"))])
        expect(standardNamed(name), name).toBe(each);
      const { points } = tableOf(each);
      expect(
        points.every(({ angstrom, magnitude }, i) => angstrom > (points[i - 1]?.angstrom ?? 3000) && magnitude > 3),
      ).toBe(true);
      expect([points[0].angstrom < 3400, points.at(-1).angstrom > 7000], each.name).toEqual([true, true]);
    }
  });

  test.skipIf(lacks("data"))("agree with Gemini's tables of the same stars, which are often from other papers", () => {
    const compared = standardStars().flatMap((each) => {
      const path = join(
        DATA,
        "gemini/reference/standards",
        `${each.name.toLowerCase().replace(/[ ]|(?<=\d{4})\+|(?<=191)-/g, "")}.dat`,
      );
      if (each.set === "none" || !existsSync(path)) return [];
      const rows = readFileSync(path, "utf8")
        .split("\n")
        .map((line) => line.trim().split(/\s+/).map(Number));
      const gaps = rows
        .filter(([angstrom]) => angstrom >= 4450 && angstrom <= 5600)
        .map(([angstrom, magnitude]) => magnitudeAt(tableOf(each), angstrom) - magnitude);
      expect(Math.abs(gaps.sort((a, b) => a - b)[gaps.length >> 1]), each.name).toBeLessThan(0.06);
      return each.name;
    });
    expect(compared.length).toBeGreaterThan(40);
  });
});

const FEIGE_66 = { raDegrees: 189.34798, decDegrees: 25.06663 };

test.each([
  ["STD-BD+28d4211 [A]", "BD+28 4211"],
  ["bd_p28_4211", "BD+28 4211"],
  ["g191b2b_001", "G191-B2B"],
  ["stdFeige110", "Feige 110"],
  ["LTT7379 5arcsec", "LTT 7379"],
  ["HZ44", "HZ 44"],
  ["cd32d9927", "CD-32 9927"],
  ["LTT377", "CD-34 241"],
  ["BD+28 1234", undefined],
  ["Feige 666", undefined],
  ["NGC 21", undefined],
  ["F66", undefined],
])("by name alone, %s is %s", (name, known) => expect(recogniseStandard({ name })?.star.name).toBe(known));

test.each([
  ["its place", { name: "star 1", position: FEIGE_66 }, "Feige 66"],
  [
    "its place on the equinox of 2015",
    { position: { raDegrees: 189.5391, decDegrees: 24.982 }, mjd: 57_162 },
    "Feige 66",
  ],
  [
    "its place after 24 years of proper motion",
    { position: { raDegrees: 176.4706, decDegrees: -64.8438 }, mjd: 60_310 },
    "LTT 4364",
  ],
  ["a short name with a rough place", { name: "F66", position: { ...FEIGE_66, decDegrees: 25.3 } }, "Feige 66"],
  ["its place, over a stale name", { name: "HZ 44", position: FEIGE_66 }, "Feige 66"],
  ["the true LTT 377", { name: "LTT 377", position: { raDegrees: 10.377, decDegrees: -33.6256 } }, "LTT 377"],
  ["not a neighbour", { name: "SN 2020abc", position: { ...FEIGE_66, decDegrees: 25.1 } }, undefined],
])("by %s", (_, sighting, known) => {
  expect(recogniseStandard(sighting)?.star.name).toBe(known);
  expect(recogniseStandard(sighting)?.objection).toBeUndefined();
});

test("a standard's name far from its place comes with an objection", () => {
  expect(recogniseStandard({ name: "HZ 44", position: { raDegrees: 10, decDegrees: 0 } }).objection).toMatch(/° away/);
});

describe("a user's table", () => {
  const light = star({ depth: 0 });
  const grid = Array.from({ length: 60 }, (_, i) => 3500 + 50 * i);
  const lines = (row) =>
    grid.map((angstrom) => row(angstrom, light(angstrom), abOf(light(angstrom), angstrom))).join("\n");
  const mJy = (magnitude) => 10 ** (-0.4 * (magnitude - 16.4));
  const saved = (content) => {
    const path = join(scratch(), "mine.dat");
    writeFileSync(path, content);
    return path;
  };
  const expectTrue = (table) => {
    for (const angstrom of [3700, 5000, 6000])
      expect(magnitudeAt(table, angstrom)).toBeCloseTo(abOf(light(angstrom), angstrom), 2);
  };

  test.each([
    ["IRAF's", `# Mine\n${lines((w, _, m) => `${w}. ${m.toFixed(3)} 50.`)}\n6500. 0.00 50.`],
    ["ESO's", lines((w, f, m) => `${w} ${(1e16 * f).toExponential(4)} ${mJy(m).toFixed(3)} 50`)],
    ["flux with errors", lines((w, f) => `${w}\t${f.toExponential(4)}\t${(f / 100).toExponential(2)}`)],
    [
      "a spreadsheet's, in nm",
      `\ufeffMy star 2024\r\nnm;AB mag\r\n${lines((w, _, m) => `${w / 10};${m.toFixed(3)}`.replaceAll(".", ","))}\r\n;\r\n`,
    ],
    ["scaled flux", `wavelength,flux (1e-17 erg/s/cm2/A)\n${lines((w, f) => `${w},${(1e17 * f).toFixed(1)}`)}`],
    ["mJy in microns", `um mJy\n${lines((w, _, m) => `${w / 1e4} ${mJy(m).toFixed(3)}`)}`],
    ["SI units", `# nm, W/m2/nm\n${lines((w, f) => `${w / 10} ${(f / 100).toExponential(4)}`)}`],
  ])("%s", (_, content) => {
    const table = readStandardFile(saved(content));
    expectTrue(table);
    expect(table.points[0].width).toBeCloseTo(50);
  });

  test.skipIf(lacks("python:astropy"))("CALSPEC's", () => {
    const path = join(scratch(), "mine_stis_001.fits");
    const script = `w = np.arange(1200, 11000, 2.7)
columns = [fits.Column("WAVELENGTH", "D", "ANGSTROMS", array=w), fits.Column("FLUX", "E", "FLAM", array=1e-13 * (w / 5500) ** -3.6)]
fits.BinTableHDU.from_columns(columns, name="SCI").writeto(args[0])`;
    python(script, path);
    expectTrue(readStandardFile(path));
  });

  test.each([
    [lines((w, f) => `${w} ${(1e16 * f).toFixed(2)}`), /unit of its second column.*cannot be told/],
    [lines((w, _, m) => `${w},${m.toFixed(3).replace(".", ",")}`), /decimal points/],
    [lines((w, _, m) => `"${w.toLocaleString("en")}",${m}`), /thousands separators/],
    [lines((w, _, m) => `${w} 16 ${m}`), /same in every row/],
    ["5000 11.2\n5050 11.3\n", /under four points/],
  ])("is refused with the cause if it is ambiguous or too short (%#)", (content, cause) => {
    expect(() => readStandardFile(saved(content))).toThrow(cause);
  });
});
