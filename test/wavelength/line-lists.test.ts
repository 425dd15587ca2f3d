import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { LAMPS, lampList, readLineFile, solveArc } from "../../src/science/spectra/wavelength/index.js";
import { Random } from "../../src/simulate/random.js";
import { scratch } from "../support/environment.js";
import { noisyLines, worstError } from "./support.js";

const folder = scratch();
const AIR = [3888.648, 4046.565, 4358.335, 4799.912, 5085.822, 5460.75];
const VACUUM = [3889.75, 4047.708, 4359.56, 4801.254, 5087.239, 5462.268];
let files = 0;

function saved(content) {
  const path = join(folder, `lines${files++}.txt`);
  writeFileSync(path, content);
  return path;
}

const rows = (values, row, end = "\n") => values.map(row).join(end) + end;
const comma = (value) => String(value).replace(".", ",");

test.each([
  ["bare", rows(AIR, String)],
  ["in nm, with species", `# my lamp\n${rows(AIR, (value) => `${(value / 10).toFixed(4)} Hg I  # seen`)}`],
  ["in µm", rows(AIR, (value) => (value / 1e4).toFixed(7))],
  ["with decimal commas", rows(AIR, comma)],
  [
    "as continental CSV",
    `Lampe\r\n\r\nElement;Wellenlänge\r\n${rows(AIR, (value) => `Hg;${comma(value)}`, "\r\n")};\r\n`,
  ],
  [
    "as UTF-16 with tabs",
    Buffer.from(`\ufeffWavelength (Å)\tIon\n${rows(AIR, (value) => `${value}\tHg I`)}`, "utf16le"),
  ],
  ["with thousands marked", `wavelength,ion\n${rows(AIR, (value) => `"${String(value).replace(/^\d/, "$&,")}",Hg`)}`],
  ["as IRAF has it", `# units Angstroms\n${rows(AIR, (value, i) => `${value} ${400 + i}`)}`],
  ["numbered", rows(AIR, (value, i) => `${i + 1} ${value}`)],
  ["after a pixel column", `# Pixel AirWavelength\n${rows(AIR, (value, i) => `${400.5 + 300 * i} ${value}`)}`],
  ["as a table with bars, in vacuum unsaid", `| ion | wave |\n${rows(VACUUM, (value) => `| HgI | ${value} |`)}`],
  ["in vacuum and in air", `vacuum,air\n${rows(AIR, (value, i) => `${VACUUM[i]},${value}`)}`],
  ["backwards, with a repeat", rows([...AIR.toReversed(), AIR[0]], String, "\r")],
])("a line list %s", (_, content) => {
  expect([...readLineFile(saved(content)).list.angstrom]).toEqual(AIR.map((value) => expect.closeTo(value, 2)));
});

test("unknown lines in vacuum are converted on the file's word, and that is said", () => {
  const { list, notes } = readLineFile(saved("# vacuum\n5001.111\n5101.222\n5201.333\n5301.444\n"));
  expect(list.angstrom[0]).toBeCloseTo(4999.716, 2);
  expect(notes.join()).toMatch(/in vacuum, and were converted/);
});

test.each([
  ["", /holds 0 wavelengths/],
  [`${rows(AIR, String)}57g0.6\n5790.6.7\n`, /line 8: "5790.6.7" is not a wavelength/],
  [`${rows(AIR, String)}579.07\n`, /579.07 is no wavelength beside the others/],
])("a faulty list is refused: %j", (content, message) => {
  const path = saved(content);
  expect(() => readLineFile(path)).toThrow(message);
  expect(() => readLineFile(path)).toThrow(path);
});

test("a list of one's own solves a lamp that has none built in, and a wrong list is doubted", () => {
  const random = new Random(1);
  const angstrom = Array.from({ length: 2000 }, (_, x) => 7000 - 1.1 * x + 3e-5 * x ** 2);
  const arcOf = (lines) =>
    noisyLines(
      random,
      2000,
      lines.map(([value, height]) => [(1.1 - Math.sqrt(1.21 - 1.2e-4 * (7000 - value))) / 6e-5, height]),
    );
  const own = Array.from({ length: 40 }, () => Number(random.uniform(4930, 6990).toFixed(3)));
  const lineFile = saved(rows(own, String));
  const solution = solveArc(arcOf(own.slice(0, 28).map((value) => [value, random.logUniform(500, 5e4)])), { lineFile });
  expect(solution.verdict).toBe("good");
  expect(worstError(solution.model, angstrom, solution.covered)).toBeLessThan(0.2);

  const neon = lampList(["Ne"]).lines.filter((line) => line.angstrom > 4930 && line.angstrom < 6990);
  const fallback = solveArc(arcOf(neon.map((line) => [line.angstrom, 200 * line.strength])), { lineFile });
  expect(fallback).toMatchObject({ verdict: "doubtful", lamps: ["Ne"] });
  expect(fallback.reasons[0]).toContain(lineFile);
});

test("lamps are named as people name them", () => {
  expect(lampList(["HeNeAr"]).lamps).toEqual(["He", "Ne", "Ar"]);
  expect(lampList(["th-ar", "argon"]).lamps).toEqual(["ThAr"]);
  expect(() => lampList(["Xenom"])).toThrow(/no line list for the lamp "Xenom".*Choose from He, Ne/);
});

test("every table is sound, and ThAr has lines for every echelle order", () => {
  for (const lamp of LAMPS) {
    const { lines } = lampList([lamp]);
    expect(lines.length, lamp).toBeGreaterThan(10);
    expect(lines.filter(({ angstrom, strength, species }) => !(angstrom > 2900 && strength > 0 && species))).toEqual(
      [],
    );
  }
  const thorium = lampList(["ThAr"]);
  for (let start = 3200; start < 10000; start *= 1.02)
    expect(thorium.firstFrom(1.02 * start) - thorium.firstFrom(start), `${start} Å`).toBeGreaterThanOrEqual(10);
});
