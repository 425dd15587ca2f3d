import { describe, expect, test } from "vitest";
import {
  createDataset,
  defineDescriptors,
  defineInstrument,
  NdArray,
  perExtension,
  registerInstrument,
  Table,
  unregisterInstrument,
} from "../../src/index.js";

const ramp = (...shape) => NdArray.zeros(shape).map((_, i) => i, Float32Array);
const list = (array) => [...array.values];

describe("sharing", () => {
  const make = () => {
    const dataset = createDataset({
      extensions: [{ data: ramp(2, 2), variance: ramp(2, 2), mask: NdArray.zeros([2, 2], Uint16Array) }],
      tables: { REFCAT: Table.from({ mag: [1] }) },
    });
    dataset.at(0).arrays.set("OBJMASK", ramp(2, 2));
    return dataset;
  };
  const state = (dataset) => {
    const { data, variance, mask, arrays, header } = dataset.copy().at(0);
    const planes = [data, variance, mask, arrays.get("OBJMASK")].map(list);
    return [planes, String(header), String(dataset.phu), String(dataset.copy().tables.get("REFCAT"))];
  };
  const relatives = {
    derive: (d) => d.derive(),
    copy: (d) => d.copy(),
    plus: (d) => d.plus(0),
    step: (d) => d.map((extension) => extension.derive({ planes: extension.planes() })),
  };
  const changes = [
    (d) => d.multiply({ value: 3, unit: "s" }),
    (d) => d.at(0).data.fill(9),
    (d) => d.at(0).mask.fill(1),
    (d) => d.at(0).arrays.get("OBJMASK").fill(9),
    (d) => d.operate((array) => array.fill(7)),
    (d) => d.crop("[1:1,1:2]"),
    (d) => d.at(0).setSection("[1:1,1:1]", { value: 5, variance: 5 }),
    (d) => d.tables.get("REFCAT").set(0, "mag", 9),
  ];

  test.each(Object.keys(relatives))("after %s, a change to either leaves the other as it was", (name) => {
    for (const change of changes) {
      for (const changed of [0, 1]) {
        const parent = make();
        const pair = [parent, relatives[name](parent)];
        const before = pair.map(state);
        change(pair[changed]);
        expect(state(pair[1 - changed])).toEqual(before[1 - changed]);
        expect(state(pair[changed])).not.toEqual(before[changed]);
      }
    }
  });

  test.each(Object.keys(relatives))("an array taken before %s stays the first dataset's alone", (name) => {
    const parent = make();
    const { mask } = parent.at(0);
    const child = relatives[name](parent);
    mask.fill(8);
    expect([parent.at(0).mask.max(), child.at(0).mask.max()]).toEqual([8, 0]);
  });
});

describe("cutting", () => {
  const raw = () =>
    createDataset({
      phu: { EXPTIME: 30, CCDSUM: "2 2" },
      extensions: [
        {
          data: ramp(20, 40),
          header: { GAIN: 2, DATASEC: "[9:40,1:20]", BIASSEC: "[1:8,1:20]", DETSEC: "[164:101,1:40]" },
        },
      ],
    }).at(0);

  test("descriptors stay, and those that are sections follow the pixels", () => {
    const cut = raw().window("[5:12,3:4]");
    expect([cut.describe("exposureTime"), cut.describe("gain"), cut.data.get(0, 0)]).toEqual([30, 2, 84]);
    expect(["DATASEC", "BIASSEC", "DETSEC"].map((keyword) => cut.header.get(keyword))).toEqual([
      "[5:8,1:2]",
      "[1:4,1:2]",
      "[164:157,5:8]",
    ]);
    expect(cut.describe("amplifiers").map(({ data, overscan }) => `${data} ${overscan}`)).toEqual([
      "[5:8,1:2] [1:4,1:2]",
    ]);
    expect(raw().window("[11:12,*]").header.has("BIASSEC")).toBe(false);
    expect(raw().transpose().header.get("BIASSEC")).toBe("[1:20,1:8]");
  });

  test("a row and a column are extensions too", () => {
    expect([raw().at(-1).shape, raw().at(-1).data.get(0), raw().at(-1).describe("gain")]).toEqual([[40], 760, 2]);
    expect(list(raw().at(3, 1).data).slice(0, 2)).toEqual([3, 43]);
    expect(() => raw().at(20)).toThrow(/no slice 20/);
  });

  test("attached arrays of the data's shape are cut with it", () => {
    const extension = raw();
    extension.arrays.set("OBJMASK", ramp(20, 40)).set("PSF", ramp(3, 3));
    const { arrays } = extension.window("[2:3,2:2]");
    expect([list(arrays.get("OBJMASK")), arrays.get("PSF").shape]).toEqual([
      [41, 42],
      [3, 3],
    ]);
  });
});

test("setSection widens the type, converts the unit, and will not invent a variance", () => {
  const counts = createDataset().append({ data: NdArray.from([1, 2, 3], Uint16Array), unit: "Jy" });
  expect(counts.setSection("[1:1]", 7).data.type).toBe("uint16");
  const part = createDataset().append({
    data: NdArray.from([-500]),
    mask: NdArray.from([8], Uint16Array),
    unit: "mJy",
  });
  counts.setSection("[2:2]", part);
  expect([list(counts.data), list(counts.mask)]).toEqual([
    [7, -0.5, 3],
    [0, 8, 0],
  ]);
  expect(() => counts.setSection("[1:1]", { value: 1, variance: 1 })).toThrow(/new part has a variance/);
});

test("planes of different shapes are refused", () => {
  const extension = createDataset().append({ data: ramp(2, 2), variance: ramp(2, 2) });
  expect(() => extension.reset(ramp(3))).toThrow(/variance is 2 x 2 and the data are 3/);
  expect(() => Object.assign(extension, { mask: ramp(4) })).toThrow(/mask is 4/);
  expect(extension.reset(ramp(3), { variance: undefined }).shape).toEqual([3]);
});

test.each([
  ["N1.fits", undefined, { prefix: "r", suffix: "_flat" }, "rN1_flat.fits"],
  ["N1_flat.fits", undefined, { suffix: "_stack", strip: true }, "N1_stack.fits"],
  ["ra_b_flat.fits.gz", "a_b.fits.gz", { suffix: "_x", strip: true }, "ra_b_x.fits.gz"],
  ["ra_b_flat.fits", "a_b.fits", { prefix: "", strip: true }, "a_b_flat.fits"],
  ["t2020.01.fits", undefined, { suffix: "_x" }, "t2020.01_x.fits"],
])("%s, once %s, with %j becomes %s", (name, ORIGNAME, change, expected) => {
  const dataset = createDataset({ path: `raw/${name}`, phu: ORIGNAME ? { ORIGNAME } : {} });
  expect(dataset.updateFilename(change).path).toBe(`raw/${expected}`);
});

describe("instruments", () => {
  const matches = (view) => view.text("INSTRUME") === "TESTCAM";
  const open = (cards = {}) =>
    createDataset({
      phu: { INSTRUME: "TESTCAM", ...cards },
      extensions: [1, 2].map((LEVEL) => ({ data: ramp(2, 2), header: { LEVEL } })),
    });

  test("the most specific match wins in any order of registration, and a tie is an error", () => {
    const parent = defineInstrument({ name: "parent", matches });
    const [child, rival] = ["child", "rival"].map((name) => defineInstrument({ name, parent, matches }));
    for (const instrument of [child, { ...parent }]) registerInstrument(instrument);
    expect(open().instrument).toBe(child);
    registerInstrument(rival);
    expect(open).toThrow(/both child and rival/);
    for (const instrument of [child, "rival"]) unregisterInstrument(instrument);
    expect(open().instrument.name).toBe("parent");
    unregisterInstrument(parent);
    expect(open().instrument.name).toBe("generic");
    expect(() => unregisterInstrument("nikel")).toThrow(/Did you mean/);
  });

  test("a child replaces a descriptor, sees every extension, and can do without the implied tags", () => {
    const own = defineDescriptors({ level: perExtension((view) => view.number("LEVEL")), total: () => 0 });
    const parent = defineInstrument({ name: "parent", extraDescriptors: own, impliedTags: false, tags: () => ["CAM"] });
    const extraDescriptors = defineDescriptors({
      total: (view) => view.extensions().reduce((sum, each) => sum + each.describe(own.level), 0),
    });
    const dataset = open({ IMAGETYP: "bias" }).derive({
      instrument: defineInstrument({ name: "child", parent, extraDescriptors }),
    });
    expect([dataset.describe(own.level), dataset.describe(own.total), [...dataset.tags]]).toEqual([[1, 2], 3, ["CAM"]]);
    expect([...open({ IMAGETYP: "bias" }).tags]).toEqual(["BIAS", "CAL", "RAW"]);
    expect(open().describe(own.total)).toBeUndefined();
  });

  test("descriptors answer to DRAGONS's names", () => {
    const dataset = open({ EXPTIME: 5, RDNOISE: 3, "DATE-OBS": "2020-02-03T04:05:06", CCDSUM: "2 1" });
    const names = ["exposure_time", "read_noise", "ut_datetime", "detector_y_bin"];
    expect(names.map((name) => dataset.describeByName(name))).toEqual([5, [3, 3], "2020-02-03T04:05:06.000", 1]);
    expect(() => dataset.describeByName("airmas")).toThrow(/no descriptor airmas\. Did you mean airmass/);
    for (const name of dataset.descriptors) expect(() => dataset.describeByName(name)).not.toThrow();
  });
});
