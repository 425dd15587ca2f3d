import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { Dataset } from "../../src/dataset/dataset.js";
import { classify } from "../../src/engine/log/classify.js";
import { readCells } from "../../src/engine/log/log-file.js";
import { reconcileSetups } from "../../src/engine/log/reconcile.js";
import { nameTargets } from "../../src/engine/log/targets.js";
import { Header } from "../../src/index.js";
import { generic } from "../../src/instruments/generic.js";
import { readCsv } from "../../src/text/csv.js";
import { scratch } from "../support/environment.js";

const claimOf = (path, cards = {}) =>
  new Dataset({ path, phu: Header.from(cards), instrument: generic }).describe("claimedType");
const facts = (file, setup = {}, rest = {}) => ({ file, instrument: generic, claim: claimOf(file), setup, ...rest });

test.each([
  ["flat_001.fits", { OBJECT: "bias" }, "flat"],
  ["offset-3.fit", { EXPTIME: 0 }, "bias"],
  ["offset-3.fit", { EXPTIME: 60 }, undefined],
  ["flatred2.fit", {}, "flat"],
  ["Vflat_3.fit", {}, "flat"],
  ["a.fit", { OBJECT: "M31 pointing 2" }, undefined],
  ["a.fit", { OBJECT: "Pointing check" }, "other"],
  ["m17.fit", { IMAGETYP: "Light Frame", CALSTAT: "BDF" }, "other"],
  ["m17.fit", { IMAGETYP: "Light Frame", CALSTAT: "D" }, "science"],
])("%s with %j is a %s", (path, cards, type) => expect(claimOf(path, cards)?.type).toBe(type));

test.each([
  ["M13-001R M13-001V Flat-001R Flat-001V Bias-001", "R V R V -"],
  ["m13v_1 m13b_1 flatV1 flatB1", "v b v b"],
  ["B68_Ha_1 B68_OIII_1", "Ha OIII"],
  ["V/a1 R/a1 flat_V flat_R", "V R V R"],
  ["WASP-12b-001 WASP-12b-002 flat-001", "- - -"],
  ["B68_001 L1544_001 flat_001", "- - -"],
  ["r100234 r100235 flat1", "- - -"],
  ["Light_M31_-10.0C_1 Flat_-10.0C_1", "- -"],
])("with no filter in the headers, %s are in the filters %s", (names, filters) => {
  const frames = reconcileSetups(names.split(" ").map((name) => facts(`raw/${name}.fit`)));
  expect(frames.map(({ setup }) => setup.filter ?? "-").join(" ")).toBe(filters);
});

test.each([
  ["Red", "R", "R"],
  ["H-alpha", "Ha", "Ha"],
  ["r", "R", "r"],
])("a flat in %s, for fields in %s, is in %s", (flat, field, settled) => {
  const [first] = reconcileSetups([facts("flat1.fits", { filter: flat }), facts("a1.fits", { filter: field })]);
  expect(first.setup.filter).toBe(settled);
});

test("a setting that one header omits is taken from the others, but one that differs is kept", () => {
  const setups = (...all) =>
    reconcileSetups(all.map((setup, i) => facts(`${i}.fits`, setup))).map(({ setup }) => setup);
  const full = { window: "0+0", binning: "1x1", readout: "gain 120 offset 30" };
  expect(setups({ readout: "gain 120" }, full)).toEqual([full, full]);
  const differing = [{ readout: "gain 12" }, { readout: "gain 120 offset 30" }, {}];
  expect(setups(...differing)).toEqual(differing);
});

test("a series of integer frames is raw, whatever its NCOMBINE", () => {
  const series = (count) =>
    Array.from({ length: count }, (_, i) =>
      facts(`bias${i}.fits`, {}, { readyMade: "foreign", mjd: 59_000.1, pixels: { low: 990, high: 1010 } }),
    );
  expect([1, 3].map((count) => reconcileSetups(series(count))[0].readyMade)).toEqual(["foreign", undefined]);
});

test.each([
  [["M13-001R", "M13-002R"], "M13"],
  [
    [
      "Light_M31_30.0s_Bin1_gain100_20210903-221530_-10.0C_0001",
      "Light_M31_30.0s_Bin1_gain100_20210903-221630_-9.5C_0002",
    ],
    "M31",
  ],
  [["2021-03-02_21-19-00_R_-10.00_30.00s_0001", "2021-03-02_21-20-00_R_-9.80_30.00s_0002"], "field"],
  [["NGC7000_short_1", "NGC7000_long_1"], "NGC7000"],
])("the files %j show one target, %s", (stems, name) => {
  const targets = nameTargets(stems.map((stem) => facts(`${stem}.fits`, { filter: "R" })));
  expect([...targets.values()]).toEqual([name, name]);
});

test("an OBJECT left over from the last target gives way to the pointing", () => {
  const frames = ["M13", "M13", "M13", "M13", "M57", "M57"].map((headerObject, i) =>
    facts(`${i}.fits`, {}, { headerObject, position: { raDegrees: 10, decDegrees: i < 2 ? 36 : 33 } }),
  );
  const names = nameTargets(frames);
  expect(frames.map((frame) => names.get(frame)).join(" ")).toBe("M13 M13 M57 M57 M57 M57");
});

test.each([
  [{ ALGRNM: "Open_(Lyot)" }, "imaging"],
  [{ INSTMODE: "CMOS" }, undefined],
  [{ OBSMODE: "LONGSLIT" }, "spectroscopy"],
])("%j means %s", (cards, technique) =>
  expect(new Dataset({ path: "a.fits", phu: Header.from(cards), instrument: generic }).describe("technique")).toBe(
    technique,
  ),
);

test.each([
  ["filterName", { FILTER: "<NO FILTER>", FILTER2: "g-SDSS" }, "g-SDSS"],
  ["filterName", { FILTER: "V", FILTER2: "ND2" }, "V+ND2"],
  ["filterName", { FILTRE: "Rc", AGFILTER: "red", FILTSTAT: "ready", FILTENC: 80_211 }, "Rc"],
  ["filterName", { WHEEL1: "open", WHEEL2: "z" }, "z"],
  ["filterName", { FLTRNR: 3 }, "3"],
  ["filterName", { FILTTEMP: 4 }, undefined],
  ["technique", { GRATING: "<NO GRATING>" }, "imaging"],
  ["window", { "ESO DET CHIP1 ID": "CCID20-14-5-6" }, "chip CCID20-14-5-6"],
  ["wavelengthMicrons", { FILTER: "Br_gamma", NDIT: 3 }, 2.17],
  ["wavelengthMicrons", { FILTER: "PK50 + Ks_G0204", NDIT: 3 }, 2.15],
  ["wavelengthMicrons", { FILTER: "H alpha", COADDS: 1 }, undefined],
])("%s of %j is %s", (name, cards, value) =>
  expect(new Dataset({ path: "a.fits", phu: Header.from(cards), instrument: generic }).describe(name)).toBe(value),
);

test.each([
  ["[ms] exposure", 1.5],
  ["in seconds, to 1 ms", 1500],
])("an EXPTIME of 1500 with the comment %s is %s s", (comment, seconds) => {
  const phu = new Header().set("EXPTIME", 1500, comment);
  expect(new Dataset({ path: "a.fits", phu, instrument: generic }).describe("exposureTime")).toBe(seconds);
});

test("a frame named as a test is set aside, unless they all are", () => {
  const pixels = {
    level: 1200,
    low: 1180,
    high: 1220,
    darkestLines: 1190,
    noise: 15,
    maximum: 9000,
    stars: 30,
    brightest: [],
  };
  const types = (...names) =>
    [...classify(names.map((name) => facts(`${name}.fits`, {}, { pixels, exposure: 30 }))).values()].map(
      ({ type }) => type,
    );
  expect(types("test1", "M13_1")).toEqual(["other", "science"]);
  expect(types("test1", "test2")).toEqual(["science", "science"]);
});

test("an exposure of 1.200 is refused where the point may mark thousands", () => {
  const read = (separator) => {
    const path = join(scratch(), "log.csv");
    writeFileSync(path, `file${separator}exposure\na.fits${separator}1.200\n`);
    return readCells(path, readCsv(path, "file").rows[0]).exposure;
  };
  expect(read(",")).toBe("1.2");
  expect(() => read(";")).toThrow(/line 2: the exposure "1.200"/);
});
