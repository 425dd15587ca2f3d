import { expect, test } from "vitest";
import { NdArray } from "../../src/array/ndarray.js";
import { Dataset } from "../../src/dataset/dataset.js";
import { reconcileSetups } from "../../src/engine/log/reconcile.js";
import { Header } from "../../src/index.js";
import { generic } from "../../src/instruments/generic.js";
import { isInfraredArray } from "../../src/instruments/infrared.js";
import { marksOf } from "../../src/instruments/marks.js";
import { statedAmplifiers } from "../../src/instruments/sections.js";
import { describeLayout } from "../../src/science/detector/layout.js";
import { shareOfPattern } from "../../src/science/detector/pixel-pattern.js";
import { overscansBesideSpectra } from "../../src/science/detector/spectral-overscan.js";
import { Random } from "../../src/simulate/random.js";

const frameOf = (cards, path = "a.fits") =>
  new Dataset({ path, phu: cards instanceof Header ? cards : Header.from(cards), instrument: generic });

test.each([
  [{ "ESO DPR TYPE": "OBJECT,SKY" }, "science"],
  [{ "ESO DPR TYPE": "STAR,WAVE,G2" }, "science"],
  [{ "ESO DPR TYPE": "LAMP,DARK,TUN" }, "flat"],
  [{ "ESO DPR TYPE": "LAMP,ORDERDEF" }, "other"],
  [{ OBSTYPE: "DmFlat" }, "flat"],
  [{ OBSTYPE: "IntFlat" }, "flat"],
  [{ KOAIMTYP: "flatlampoff" }, "flat"],
  [{ OBSTYPE: "Line" }, "arc"],
  [{ OBSMODE: "OsirisSkyFlat" }, "flat"],
  [{ OBSMODE: "OsirisBroadBandImage" }, undefined],
  [{ SHUTTYPE: "dark slide" }, undefined],
  [{ OBJECT: "Flatiron field" }, undefined],
  [{ "NE-TR": "on" }, "arc"],
])("%j is of type %s", (cards, type) => expect(frameOf(cards).describe("claimedType")?.type).toBe(type));

test.each([
  ["arcHints", { CAGLAMPS: "CuNe+CuAr" }, { lamps: ["Ne", "CuAr"] }],
  ["arcHints", { LAMP_HGA: "TRUE", LAMP_NE: "TRUE", LAMP_CU: "FALSE" }, { lamps: ["Hg", "Ar", "Ne"] }],
  ["exposureTime", { EXPTIME: -1, TRUITIME: 10, COADDS: 3 }, 30],
  ["exposureTime", { "CAM EXPOSURE TIME": 12 }, 12],
  ["exposureTime", new Header().set("DURATN", 7, "[s] Exposure time"), 7],
  ["exposureTime", { "DATE-BEG": "2020-01-01T23:59:50", "DATE-END": "2020-01-02T00:00:10" }, undefined],
  ["mjd", { "DATE-END": "2020-01-01T12:14:24", EXPTIME: 864 }, expect.closeTo(58_849.5, 7)],
  ["slit", { ISIGRAT: "R300B", ISISLITW: 1.0213 }, "1"],
  ["slit", { APERTURE: 200 }, undefined],
  ["wavelengthMicrons", { FILTER: "Ks_2MASS#12" }, 2.15],
])("%s of case %# is as its header means", (name, cards, value) =>
  expect(frameOf(cards).describe(name)).toEqual(value),
);

test("a bare right ascension is in hours only if the airmass says so", () => {
  const cards = { OBJRA: 19.4756, OBJDEC: -22.4075, OBSERVAT: "Lick", "DATE-OBS": "2019-09-23T03:20:09" };
  const raOf = (more) => frameOf({ ...cards, ...more }).describe("position").raDegrees;
  expect([raOf({ AIRMASS: 1.973 }), raOf({})]).toEqual([15 * 19.4756, 19.4756]);
});

test.each([
  [{ DETECTOR: "HAWAII-2RG" }, true],
  [{ "ESO DET DIT": 10 }, true],
  [{ COADDS: 1 }, false],
  [{ SAMPMODE: 1, BIASSEC: "[1:5,1:5]" }, false],
])("%j shows an infrared array: %s", (cards, is) => expect(isInfraredArray(frameOf(cards).view)).toBe(is));

test.each([
  [{ TSEC1: "[1:100,1:50]", BSEC1: "[103:120,1:50]" }, "data [1:100,1:50], overscan [103:120,1:50]"],
  [{ BIASSEC: "[101:120,10:40]" }, "data [1:100,1:50], overscan [101:120,10:40]"],
  [{ DATASEC: "[1:120,1:50]", BIASSEC: "[1:10,1:60]" }, "data [11:120,1:50], overscan [1:10,1:50]"],
  [
    { DATASEC: "[1:200,1:100]", BIASSEC: "[201:240,1:100]", CCDSUM: "2 2" },
    "data [1:100,1:50], overscan [101:120,1:50]",
  ],
])("%j on a frame of 120 x 50 gives %s", (cards, layout) => {
  const view = Object.create(frameOf(cards).view, { shape: { value: [50, 120] } });
  expect(describeLayout(statedAmplifiers(view))).toBe(layout);
});

function settled(key, ...headers) {
  const all = headers.map((cards, i) => {
    const frame = frameOf(cards);
    const gratingReading = Number(frame.describe("gratingSetting", { exact: true })) || undefined;
    const setup = { disperser: frame.describe("disperser"), grating: frame.describe("gratingSetting") };
    const claim = frame.describe("claimedType");
    return { file: `${i}.fits`, instrument: generic, claim, setup, gratingReading, marks: marksOf(frame.view) };
  });
  return reconcileSetups(all).map(({ setup }) => setup[key]);
}

test("the arms of a spectrograph are kept apart, but not two spellings of one camera", () => {
  const [bias, field] = ["zero", "object"].map((IMAGETYP) => (DETECTOR) => ({ IMAGETYP, DETECTOR }));
  expect(settled("window", bias("blue"), bias("red"), field("blue"), field("red")).join()).toBe(
    "chip blue,chip red,chip blue,chip red",
  );
  expect(settled("window", bias("ST-8"), field("SBIG ST-8"))).toEqual([undefined, undefined]);
});

test("an unlisted keyword names the disperser only if it divides the night", () => {
  const [blue, red] = ["b200", "r200"].map((INSGRNAM) => ({ INSGRNAM }));
  expect(settled("disperser", blue, blue, red, red).join()).toBe("b200,b200,r200,r200");
  expect(settled("disperser", blue, blue)).toEqual([undefined, undefined]);
});

test("readings of one grating angle agree, whichever way they round", () => {
  const headers = [27.549, 27.551, 28.4].map((GRANGLE) => ({ GRATING: "600", GRANGLE }));
  expect(settled("grating", ...headers)).toEqual(["27.5", "27.5", "28.4"]);
});

function planesOf(width, height, valueAt, variance = 0) {
  const data = NdArray.zeros([height, width]).map(
    (_, i) => valueAt(i % width, Math.floor(i / width)),
    Float32Array,
  ).values;
  return { width, height, data, variance: data.map(() => variance), mask: new Uint16Array(data.length) };
}

test("a spectral flat's overscan is found, and the dark beyond its slit and at its blue end is left", () => {
  const random = new Random(1);
  const slit = (y) => 0.01 + 1 / (1 + Math.exp(Math.abs(y - 100) - 85));
  const light = (x, y) => (x < 380 ? 20_000 * (x / 380) ** 4 * slit(y) : 0);
  const flat = planesOf(400, 200, (x, y) => 1000 + light(x, y) + Math.sqrt(16 + light(x, y)) * random.normal());
  expect(["x", "y"].map((axis) => overscansBesideSpectra(flat, axis))).toEqual([
    { after: [380, 400], lit: [0, 380] },
    { lit: [0, 200] },
  ]);
});

test("a flat's pattern shows in its own frames' sky, and not in that of flipped ones", () => {
  const random = new Random(2);
  const flat = planesOf(320, 320, () => 1 + 0.01 * random.normal(), 1e-6);
  const shares = [(y) => y, (y) => 319 - y].map(
    (row) =>
      shareOfPattern(
        planesOf(320, 320, (x, y) => 10_000 * flat.data[320 * row(y) + x] + 100 * random.normal()),
        flat,
      ).share,
  );
  expect(shares).toEqual([expect.closeTo(1, 0.6), expect.closeTo(0, 0.6)]);
});
