import { readdirSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { Table } from "../../src/array/table.js";
import { openFits } from "../../src/fits/file.js";
import { readTable } from "../../src/fits/table.js";
import { maskTable } from "../../src/instruments/gemini/gmos-ifu.js";
import { identifyFibres } from "../../src/science/ifu/fibres/blocks.js";
import { slitColumns } from "../../src/science/ifu/fibres/coverage.js";
import { blocksOf, fibresIn } from "../../src/science/ifu/fibres/mask-table.js";
import { Random } from "../../src/simulate/random.js";
import { edited, GEMINI, openReal } from "../instruments/gemini-headers.js";
import { lacks } from "../support/environment.js";

const MDF = join(GEMINI, "ifu/mdf");
const published = (name) => fibresIn(readTable(openFits(join(MDF, name)).hdus[1]), name);
const real = (name) => openReal(join(GEMINI, "headers/gmos", `${name}.fits.header`));

/** A flat's cross-section. The gaps differ, the pitch grows along the slit, and a bright band lies below the fibres. */
function cutOf(fibres, random, { dead = [], weak = [], pitch = 5.7, gap = 4.3, cutOff = 0 } = {}) {
  let row = 60;
  const rows = fibres.map(({ block }, i) => {
    const stride = i > 0 && block !== fibres[i - 1].block ? gap + 0.1 * random.normal() : 1;
    row += stride * pitch * (1 + 0.02 * (i / fibres.length - 0.5) ** 2);
    return row + 0.1 * random.normal();
  });
  const levels = Float64Array.from(
    { length: Math.round(row + (cutOff ? (0.5 - cutOff) * pitch : 40)) },
    () => 40 + 5 * random.normal(),
  );
  const add = (centre, level) => {
    for (let y = Math.round(centre) - 8; y < Math.min(levels.length, centre + 8); y++)
      levels[y] += level * Math.exp(-0.5 * ((y - centre) / (0.29 * pitch)) ** 2);
  };
  add(30, 3000);
  for (const [i, { expected }] of fibres.entries())
    if (expected && !dead.includes(i)) add(rows[i], (weak.includes(i) ? 200 : 1000) * (1 + 0.1 * random.normal()));
  return { cut: { x: 0, levels, usable: new Uint8Array(levels.length).fill(1) }, rows };
}

const identify = (cut, fibres) => identifyFibres(cut, blocksOf(fibres), 0, "flat.fits");
const worstMiss = (found, rows) => Math.max(...rows.map((row, i) => Math.abs(found.rows[i] - row)));

describe.skipIf(lacks("data"))("Gemini's mask tables", () => {
  test.each([
    ["GMOS-N", "gnifu_slits_mdf.fits"],
    ["GMOS-S", "gsifu_slits_mdf.fits"],
    ["GMOS-S of 2003", "gsifu_slits_mdf_2003nov.fits"],
    ["GMOS-S Hamamatsu", "gsifu_slits_mdf_HAM.fits"],
  ])("the built-in table for %s is %s", (epoch, name) => {
    const [ours, theirs] = [maskTable(epoch), published(name)];
    const labels = (fibres) => fibres.map(({ x, y, ...rest }) => rest);
    expect(labels(ours)).toEqual(labels(theirs));
    expect(Math.max(...ours.map(({ x, y }, i) => Math.hypot(x - theirs[i].x, y - theirs[i].y)))).toBeLessThan(0.001);
    expect(ours.filter(({ sky }) => sky)).toHaveLength(500);
  });

  test("with each one-slit table, fibres that it does not know to be lost shift no other", () => {
    const names = readdirSync(MDF).filter((name) => /^g.ifu_slit[rb]/.test(name));
    expect(names).toHaveLength(8);
    for (const [n, name] of names.entries()) {
      for (let trial = 0; trial < 6; trial++) {
        const [fibres, random] = [published(name), new Random(10 * n + trial)];
        const edge = () => 50 * Math.floor(random.uniform(1, 15));
        const run = edge() + Math.floor(random.uniform(5, 40));
        // The four in a row look like a gap between blocks.
        const dead = [edge(), edge() - 1, run, run + 1, run + 2, run + 3];
        const { cut, rows } = cutOf(fibres, random, {
          dead,
          weak: [edge(), edge() - 1],
          cutOff: 2 * trial,
          gap: 3 + 0.4 * trial,
        });
        const found = identify(cut, fibres);
        expect(worstMiss(found, rows), `${name}, trial ${trial}`).toBeLessThan(2);
        expect(found.ambiguous).toEqual([]);
      }
    }
  });

  test("a block that could have lost either end is named", () => {
    const fibres = published("gnifu_slitr_mdf.fits");
    const { cut, rows } = cutOf(fibres, new Random(1), { dead: [100] });
    // With the block moved down by half a fibre, the gaps favour neither end.
    cut.levels.copyWithin(Math.round(rows[100]) - 9, Math.round(rows[100]) - 6, Math.round(rows[149]) + 12);
    expect(identify(cut, fibres).ambiguous).toEqual(["12"]);
    const told = fibres.map((fibre, i) => ({ ...fibre, expected: fibre.expected && i !== 100 }));
    expect(identify(cut, told).ambiguous).toEqual([]);
    expect(Math.abs(identify(cut, told).rows[101] - (rows[101] - 3))).toBeLessThan(1);
  });

  test("a flat that disagrees with the table is refused", () => {
    const [fibres, shuffled] = ["gsifu_slitr_mdf.fits", "gsifu_ns_slitr_mdf.fits"].map(published);
    const { cut } = cutOf(fibres, new Random(2));
    expect(() => identify(cut, shuffled)).toThrow(
      /flat.fits shows 74\d fibres in 15 blocks, but the mask table has 347 in 7/,
    );
    expect(() => identify(cutOf(fibres.slice(0, 700), new Random(3)).cut, fibres)).toThrow(/in 14 blocks/);
    expect(() => identify(cutOf(fibres, new Random(4), { gap: 1 }).cut, fibres)).toThrow(/longer blocks/);
    expect(() => identify(cutOf(fibres, new Random(5), { pitch: 2.7 }).cut, fibres)).toThrow(/must not be binned/);
    const random = new Random(6);
    expect(() => identify({ ...cut, levels: cut.levels.map(() => random.normal()) }, fibres)).toThrow(
      /flat.fits shows/,
    );
  });
});

test("a table of the user's is sorted, and refused if it lacks a column or a fibre", () => {
  const columns = {
    NO: [2, 1, 3],
    XINST: [0, 0, 0],
    YINST: [0.2, 0, 0.4],
    BLOCK: ["a_2", "A_1 ", "A_3"],
    BEAM: [1, -1, 1],
  };
  expect(fibresIn(Table.from(columns), "mine.fits").map(({ y, sky, expected }) => [y, sky, expected])).toEqual([
    [0, true, false],
    [0.2, true, true],
    [0.4, true, true],
  ]);
  expect(() => fibresIn(Table.from({ ...columns, NO: [1, 2, 4] }), "mine.fits")).toThrow(/mine.fits: block A .* skips/);
  expect(() => fibresIn(Table.from({ NO: [1] }), "mine.fits")).toThrow(/no column XINST or YINST/);
});

describe.skipIf(lacks("data"))("real headers of the fibre unit", () => {
  test.each([
    ["N20110318S0581", "arc", "red,blue", [4600, 5520], "GMOS-N"],
    ["S20060101S0075", "science", "red,blue", [3980, 5520], "GMOS-S"],
    ["S20060103S0143", "arc", "red,blue", [3980, 5520], "GMOS-S"],
    ["S20060131S0110", "flat", "blue", [3500, 10_600], "GMOS-S"],
    ["S20060620S0066", "flat", "red,blue", [5620, 6980], "GMOS-S"],
  ])("%s is typed, and its spectra are placed", (name, type, slits, passband, table) => {
    const frame = real(name);
    const bundle = frame.describe("fibreBundle");
    expect([frame.describe("claimedType").type, frame.describe("spectralLayout")]).toEqual([type, "fibres"]);
    expect([bundle.slits.map((slit) => slit.name).join(), bundle.passbandAngstrom]).toEqual([slits, passband]);
    expect(bundle.tableName).toMatch(new RegExp(`${table}$`));
    const ranges = slitColumns(bundle, 6218 / Number(frame.describe("binning")[0])).map(({ clean }) => clean);
    for (const [from, to] of ranges) expect(to - from).toBeGreaterThan(800);
    expect(ranges.flat()).toEqual(ranges.flat().toSorted((a, b) => a - b));
  });

  test("a dark takes no layout from the mask that was left in, and nod-and-shuffle is not taken for plain fibres", () => {
    expect(real("S20090620S0145").describe("claimedType").type).toBe("dark");
    expect(real("S20090620S0145").describe("fibreBundle")).toBeUndefined();
    expect(edited(real("S20060101S0075"), { NODPIX: 256 }).describe("spectralLayout")).toBe("nod-and-shuffle");
    expect(edited(real("S20060101S0075"), { MASKNAME: "IFU-NS-2" }).describe("spectralLayout")).toBe("ifu");
  });

  test("the telescope's own WCS bears out the field's axes and place", () => {
    for (const name of ["S20060101S0075", "S20060103S0143", "S20060620S0066", "S20060131S0110"]) {
      const frame = real(name);
      const { axes, pointing, fibres } = frame.describe("fibreBundle");
      const card = (keyword) => frame.extensions[0].header.number(keyword);
      const along = (axis, [east, north]) =>
        (east * card(`CD1_${axis}`) + north * card(`CD2_${axis}`)) /
        Math.hypot(card(`CD1_${axis}`), card(`CD2_${axis}`));
      expect(along(1, axes[0])).toBeCloseTo(-1, 3);
      expect(along(2, axes[1])).toBeCloseTo(1, 3);
      const east = 3600 * (pointing.raDegrees - card("CRVAL1")) * Math.cos((pointing.decDegrees * Math.PI) / 180);
      const offset = east * axes[0][0] + 3600 * (pointing.decDegrees - card("CRVAL2")) * axes[0][1];
      const [object, sky] = [false, true].map((wanted) => fibres().filter((fibre) => fibre.sky === wanted));
      const middle = (field) => field.reduce((total, { x }) => total + x, 0) / field.length;
      // The two fields lie to either side of the optical axis, which is what fixes the sense of the table's x.
      expect(Math.abs(offset - (middle(object) - middle(sky)) / 2)).toBeLessThan(0.5);
    }
  });
});
