import { cpSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { describe, expect, test } from "vitest";
import { writeFits } from "../../src/fits/file.js";
import { Header, NdArray, Section } from "../../src/index.js";
import { ditheredExposures } from "../../src/simulate/imaging.js";
import { scratch } from "../support/environment.js";
import { fluxRatio, reduce, smallNight, writeNight } from "../support/nights.js";

const night = smallNight({ seed: 2, darks: 3, darkSeconds: 60, camera: { darkElectronsPerSecond: 0.3 } });
const amateur = smallNight({
  seed: 2,
  darks: 3,
  darkSeconds: 60,
  camera: { darkElectronsPerSecond: 0.3, overscan: 0, biasDrift: 0 },
});

/** A measured gain is good to about 1.5% on frames this small. */
function expectRight(result, source = night, tolerance = 0.03) {
  const { summary, product, open } = result;
  expect(summary.problems.filter(({ severity }) => severity === "error")).toEqual([]);
  expect(summary.products.filter(({ kind }) => kind === "image")).toHaveLength(1);
  expect(product("image").inputs).toHaveLength(3);
  expect(product("image").verdict, result.said).toBe("good");
  expect(Math.abs(fluxRatio(source, open("image")) - 1)).toBeLessThan(tolerance);
}

function expectTypes({ summary }, source = night) {
  const byName = (a, b) => basename(a.file).localeCompare(basename(b.file));
  expect([...summary.frames].sort(byName).map(({ type }) => type)).toEqual(source.frames.map(({ type }) => type));
}

describe("the generic instrument reduces a night", () => {
  test.each([
    [
      "typed by OBJECT alone",
      ({ header, type }, i) =>
        header
          .delete("IMAGETYP")
          .set("OBJECT", { bias: "Zero", dark: "Dark 60s", flat: "DomeFlat V", science: `M67_frame_00${i}` }[type]),
    ],
    [
      "typed by file name alone",
      (frame) =>
        Object.assign(frame, {
          name: frame.name.replace(".fits", `_${frame.type === "science" ? "m67" : frame.type}.FIT`),
        }).header.delete("IMAGETYP", "OBJECT"),
    ],
    ["typed by its pixels alone", ({ header }) => header.delete("IMAGETYP", "OBJECT")],
    [
      "in which every frame is called OBJECT",
      ({ header, type }) => header.set("IMAGETYP", type === "dark" ? "Dark Frame" : "Light Frame").set("OBJECT", "M67"),
    ],
    [
      "with ESO cards",
      ({ header, type }) =>
        header
          .set("HIERARCH ESO DPR TYPE", { bias: "BIAS", dark: "DARK", flat: "FLAT,SKY", science: "OBJECT" }[type])
          .set("ESO DET WIN1 UIT1", header.get("EXPTIME"))
          .delete("IMAGETYP", "EXPTIME", "OBJECT"),
    ],
    [
      "with nothing in its headers but the exposure",
      (frame) => Object.assign(frame, { header: Header.from({ EXPOSURE: `${frame.header.get("EXPTIME")} s` }) }),
    ],
    ["whose GAIN is a setting", ({ header }) => header.set("GAIN", 3).delete("RDNOISE")],
    ["with no sections", ({ header }) => header.delete("BIASSEC", "DATASEC")],
    [
      "whose BIASSEC lies on the data",
      ({ header }) => header.set("BIASSEC", "[1:20,1:320]").set("DATASEC", "[21:352,1:320]"),
    ],
    [
      "whose sections are unbinned",
      ({ header }) => header.set("BIASSEC", "[641:704,1:640]").set("DATASEC", "[1:640,1:640]"),
    ],
    ["with the image in HDU 1", ({ header, counts }) => [{ header: new Header() }, { header, data: counts }]],
    [
      "with a third axis of length 1",
      ({ header, counts }) => [{ header, data: new NdArray(counts.values, [1, ...counts.shape]) }],
    ],
    ["whose fields are typed SKY", ({ header, type }) => (type === "science" ? header.set("IMAGETYP", "SKY") : header)],
    [
      "whose target sounds like a calibration",
      ({ header, type }) => (type === "science" ? header.set("OBJECT", "Dark Nebula B68") : header),
    ],
  ])("%s", async (_, change) => {
    const result = await reduce(writeNight(night, change));
    expectTypes(result);
    expectRight(result);
  });

  const twoAmplifiers = smallNight({
    seed: 4,
    camera: {
      amplifiers: [
        { gain: 1.6, biasLevel: 900 },
        { gain: 1.6, biasLevel: 1100 },
      ],
    },
  });
  test("with two amplifiers that the header does not mention", async () => {
    const result = await reduce(
      writeNight(twoAmplifiers, ({ header }) => header.delete("BIASSEC1", "BIASSEC2", "DATASEC1", "DATASEC2")),
    );
    expect(result.summary.detectors[0].notes[0]).toContain("data [161:320,1:320], overscan [353:384,1:320]");
    expectRight(result, twoAmplifiers);
  });

  test("with an extension for each amplifier, one of them read backwards", async () => {
    const split = ({ header, counts }) => {
      const pieces = [0, 1].map((i) => {
        const piece = new NdArray(new Uint16Array(192 * 320), [320, 192]);
        piece.paste(new Section([0, 160], [0, 320]), counts.cut(new Section([160 * i, 160 * (i + 1)], [0, 320])));
        piece.paste(new Section([160, 192], [0, 320]), counts.cut(new Section([320 + 32 * i, 352 + 32 * i], [0, 320])));
        for (let row = 0; i === 1 && row < 320; row++) piece.values.subarray(192 * row, 192 * (row + 1)).reverse();
        const sections = i === 0 ? ["[1:160", "[161:192", "[1:160"] : ["[33:192", "[1:32", "[320:161"];
        const [DATASEC, BIASSEC, DETSEC] = sections.map((columns) => `${columns},1:320]`);
        return { header: Header.from({ DATASEC, BIASSEC, DETSEC, GAIN: 1.6 }), data: piece };
      });
      return [{ header: header.filter(({ keyword }) => !/SEC\d|GAIN/.test(keyword)) }, ...pieces];
    };
    expectRight(await reduce(writeNight(twoAmplifiers, split)), twoAmplifiers, 0.01);
  });

  test("whose instrument file names a keyword that no frame has, and says so", async () => {
    const instrument = join(scratch(), "mine.toml");
    writeFileSync(instrument, 'name = "mine"\n[header]\nfilter = "FILTR"\nexposure = ["SECONDS", "exptime"]');
    const { said } = await reduce(writeNight(night), { instrument, dryRun: true });
    expect(said.match(/The instrument reads .*?,/g)).toEqual(["The instrument reads FILTR,"]);
  });

  test("from a 12-bit camera, and finds where it saturates", async () => {
    const source = smallNight({
      seed: 2,
      camera: { maxCount: 4095, amplifiers: [{ gain: 9, biasLevel: 100 }], readNoiseElectrons: 14, biasDrift: 0 },
    });
    const result = await reduce(writeNight(source));
    expect(result.summary.detectors[0].notes.at(-1)).toBe("Saturation at 4010 adu.");
    expectRight(result, source);
  });

  test("from a colour camera", async () => {
    const source = smallNight({
      seed: 2,
      size: 512,
      exposures: ditheredExposures(2, 3).map((each) => ({ ...each, fwhm: 5 })),
    });
    const result = await reduce(writeNight(source, ({ header }) => header.set("BAYERPAT", "RGGB")));
    expect(result.said).toContain("colour camera");
    expect(Math.abs(fluxRatio(source, result.open("image"), { binning: 2 }) - 1)).toBeLessThan(0.01);
    expect(result.product("image").qa.offsets[1][0]).toBeCloseTo(source.frames.at(-2).truth.exposure.dx, 0);
  });

  test("with mixed filters and sizes, giving each its own calibrations", async () => {
    const twoFilters = smallNight({ exposures: [...ditheredExposures(1, 2, "r"), ...ditheredExposures(2, 2, "R")] });
    const raw = writeNight(twoFilters);
    writeNight(
      smallNight({ size: 256, exposures: ditheredExposures(1, 2, "r") }),
      ({ header }) => header.set("CCDSUM", "2 2"),
      join(raw, "binned"),
    );
    const { summary } = await reduce(raw);
    const paths = summary.products.map(({ path }) => path.toLowerCase());
    expect(new Set(paths).size).toBe(8);
    for (const image of summary.products.filter(({ kind }) => kind === "image")) {
      const masters = image.calibrations.map((path) => summary.products.find((product) => product.path === path));
      expect(masters.map(({ kind, filter }) => filter ?? kind)).toEqual(["bias", image.filter]);
      for (const { inputs } of masters) expect(inputs[0].includes("binned")).toBe(image.inputs[0].includes("binned"));
    }
  });
});

describe("ready-made masters", () => {
  const meanOf = (source, type) => {
    const frames = source.frames.filter((frame) => frame.type === type).map(({ counts }) => counts);
    const values = Float32Array.from(
      frames[0].values,
      (_, i) => frames.map((frame) => frame.values[i]).sort((a, b) => a - b)[1],
    );
    return new NdArray(values, frames[0].shape);
  };
  const withMasters = (source, masters) => {
    const raw = writeNight(source, ({ type }) => type === "science");
    for (const [name, [cards, data]] of Object.entries(masters))
      writeFits(join(raw, "masters", name), [{ header: Header.from(cards), data }]);
    return raw;
  };
  const mapped = ({ values, shape }, change) => new NdArray(values.map(change), shape);
  const flat = (source) => new NdArray(source.camera.response, [320, 320]);
  const [bias, dark] = ["bias", "dark"].map((type) => meanOf(amateur, type));

  test.each([
    ["a dark that holds the bias", { "master_dark.fits": [{ EXPTIME: 60, NCOMBINE: 3 }, dark] }],
    [
      "a bias and a dark that holds it",
      { "MasterBias.fit": [{ NCOMBINE: 3 }, bias], "MasterDark.fit": [{ EXPTIME: 60, NCOMBINE: 3 }, dark] },
    ],
    [
      "a bias and a dark without it",
      {
        "b.fits": [{ IMAGETYP: "Master Bias", NCOMBINE: 3 }, bias],
        "d.fits": [
          { IMAGETYP: "Master Dark", EXPTIME: 60, NCOMBINE: 3 },
          mapped(dark, (value, i) => value - bias.values[i]),
        ],
      },
    ],
    [
      "a dark scaled from 0 to 1",
      { "master_dark.fits": [{ EXPTIME: 60, NCOMBINE: 3 }, mapped(dark, (value) => value / 65_535)] },
    ],
  ])("%s", async (_, masters) => {
    const result = await reduce(
      withMasters(amateur, { ...masters, "master_flat.fits": [{ FILTER: "V" }, flat(amateur)] }),
    );
    expectRight(result, amateur, 0.01);
    const { qa } = result.summary.frames.find(({ type }) => type === "science");
    expect(qa.skyElectrons / (60 * 1.01 * amateur.frames.at(-3).truth.exposure.skyElectronsPerSecond)).toBeCloseTo(
      1,
      1,
    );
  });

  test("a trimmed bias that still holds its level, a trimmed flat and a mask, for frames with an overscan", async () => {
    const data = new Section([0, 320], [0, 320]);
    const mask = new NdArray(
      Uint8Array.from({ length: 320 * 320 }, (_, i) => Number(i % 320 === 7)),
      [320, 320],
    );
    const plain = smallNight({ seed: 2 });
    const result = await reduce(
      withMasters(plain, {
        "Zero.fits": [{ NCOMBINE: 3 }, meanOf(plain, "bias").cut(data)],
        "Flat.fits": [{ NCOMBINE: 9, FILTER: "V" }, flat(plain)],
        "map.fits": [{}, mask],
      }),
    );
    expectRight(result, plain, 0.01);
    expect(result.product("image").calibrations).toEqual([
      "calibrations/bpm.fits",
      "calibrations/bias.fits",
      "calibrations/flat_V.fits",
    ]);
  });

  test("nightmill's own, from another night", async () => {
    const raw = writeNight(night, ({ type }) => type === "science");
    cpSync(join((await reduce(writeNight(night))).output, "calibrations"), join(raw, "old"), { recursive: true });
    expectRight(await reduce(raw), night, 0.01);
  });
});

describe("missing and spoilt calibrations", () => {
  test.each([
    ["flat", night, ["flat"], "doubtful", /No flat was applied/],
    ["bias, but an overscan", night, ["bias", "dark"], "good", /No bias was subtracted/],
    ["bias, dark or overscan", amateur, ["bias", "dark"], "doubtful", /bias level remains/],
    ["calibration at all", amateur, ["bias", "dark", "flat"], "doubtful", /No flat was applied/],
  ])("with no %s it goes on, and says so", async (_, source, absent, verdict, message) => {
    const { product, said } = await reduce(writeNight(source, ({ type }) => !absent.includes(type)));
    expect(product("image").inputs).toHaveLength(3);
    expect(product("image").verdict, said).toBe(verdict);
    expect(said).toMatch(message);
  });

  test("with no flats, a false GAIN is caught by the sky's noise", async () => {
    const { product } = await reduce(writeNight(night, ({ type, header }) => type !== "flat" && header.set("GAIN", 4)));
    expect(Math.abs(product("image").qa.gain / 1.6 - 1)).toBeLessThan(0.1);
  });

  test.each([
    ["a saturated flat", "flat", ({ counts }) => counts.values.fill(65_535), /saturated/],
    [
      "a flat with the lamp off",
      "flat",
      (frame) => Object.assign(frame, { counts: smallNight({ seed: 9 }).frames[0].counts }),
      /no light/,
    ],
    [
      "a star field called a bias",
      "bias",
      (frame) => Object.assign(frame, { counts: smallNight({ seed: 9 }).frames.at(-1).counts }),
      /stars/,
    ],
    [
      "a flat half in shadow",
      "flat",
      ({ counts }) => counts.values.set(counts.values.subarray(0, 50_000).map((value) => 1000 + 0.7 * (value - 1000))),
      /shape differs/,
    ],
    [
      "a second copy of a frame",
      "bias",
      (frame) => Object.assign(frame, { counts: night.frames[1].counts }),
      /copy of/,
    ],
  ])("%s is left out", async (_, type, spoil, reason) => {
    const victim = night.frames.findLastIndex((frame) => frame.type === type);
    const result = await reduce(writeNight(night, (frame, i) => i !== victim || spoil(frame)));
    expect(result.summary.frames.filter(({ used }) => !used)).toMatchObject([
      { file: expect.stringContaining(night.frames[victim].name), reason: expect.stringMatching(reason) },
    ]);
    expectRight(result, night, 0.01);
  });
});
