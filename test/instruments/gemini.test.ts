import { readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { Section } from "../../src/array/section.js";
import { lacks, python, ROOT } from "../support/environment.js";
import { edited, GEMINI, openReal, publishedTable, realPaths } from "./gemini-headers.js";

const NM = { asNanometers: true };
const PRETTY = { pretty: true };

/** Numbers to six figures, sections as text, and nothing as null, so that values from Python compare equal. */
function plain(value) {
  if (Array.isArray(value)) return value.map(plain);
  if (typeof value === "number") return Number(value.toPrecision(6)) + 0;
  return value instanceof Section ? String(value) : (value ?? null);
}

describe.skipIf(lacks("data"))("real Gemini headers", () => {
  let frames;
  const named = (name) => frames.find(({ filename }) => filename.startsWith(name));
  beforeAll(() => {
    frames = realPaths().map(openReal);
  });

  test.skipIf(lacks("python:astropy"))("all get the tags and descriptors that the published rules imply", () => {
    const script = readFileSync(join(ROOT, "test/instruments/gemini-expected.py"), "utf8");
    const expected = python(script, join(GEMINI, "tables"), ...frames.map(({ path }) => path));
    expect(frames.length).toBeGreaterThanOrEqual(139);
    for (const frame of frames) {
      const { tags, descriptors } = expected[frame.path];
      // The rules give no infrared spectrum a mode; the archive's own tags check those.
      const ours = [...frame.tags].filter((tag) => frame.tags.has("GMOS") || !["LS", "XD", "PINHOLE"].includes(tag));
      expect.soft(ours.sort(), frame.filename).toEqual(tags);
      expect.soft(frame.instrument.name, frame.filename).toBe(frame.phu.text("INSTRUME").toLowerCase());
      for (const [name, value] of Object.entries(descriptors))
        expect.soft(plain(frame.describeByName(name)), `${frame.filename} ${name}`).toEqual(plain(value));
    }
  });

  test("keep the tags that the archive gave them", () => {
    const shared =
      "GEMINI NORTH SOUTH RAW PREPARED UNPREPARED SIDEREAL NON_SIDEREAL AZEL_TARGET ACQUISITION BIAS DARK IMAGE SPECT LS XD PINHOLE MOS IFU NODANDSHUFFLE OVERSCAN_SUBTRACTED OVERSCAN_TRIMMED PROCESSED_SCIENCE".split(
        " ",
      );
    let compared = 0;
    for (const { path, tags, filename } of frames.filter((frame) => frame.path.endsWith(".header"))) {
      const [, scheme, list] = /^AstroData (Types|Tags):(.*)/m.exec(readFileSync(path, "latin1")) ?? [];
      // The one mask definition file names no observatory.
      if (!list || tags.has("MASK")) continue;
      const theirs = list.match(/\w+/g).map((tag) => tag.replace(/^(GEMINI|GMOS|NIRI|GNIRS)_/, ""));
      // The older scheme gave darks a technique, knew no XD, kept masks for spectra, and took an unknown mirror to be in.
      const outdated =
        scheme === "Tags"
          ? []
          : [
              ...(tags.has("DARK") || filename.startsWith("N20170201S0246") ? ["IMAGE", "SPECT"] : []),
              ...(tags.has("XD") || tags.has("THRUSLIT") ? ["XD", "LS", "MOS"] : []),
            ];
      const checked = shared.filter((tag) => !outdated.includes(tag));
      expect
        .soft(
          checked.filter((tag) => tags.has(tag)),
          filename,
        )
        .toEqual(checked.filter((tag) => theirs.includes(tag)));
      compared++;
    }
    expect(compared).toBe(102);
  });

  test("answer every descriptor without an error or a NaN", () => {
    for (const frame of frames)
      for (const name of frame.descriptors)
        expect(
          [(frame.extensions[0] ?? frame).describeByName(name)].flat(2).filter(Number.isNaN),
          `${frame.filename} ${name}`,
        ).toEqual([]);
  });

  test.each([
    ["N20030104S0065", "bias", "open", "Full Frame", "slow/low"],
    ["N20030104S0161", "flat", "g", "Full Frame", "slow/low"],
    ["N20110318S0581", "arc", "GG455&g", "Full Frame", "fast/low"],
    ["N20120105S0344", "other", "g", "Central Stamp", "fast/low"],
    ["N20120905S0122.", "arc", "open", "Central Spectrum", "slow/low"],
    ["N20150216S0129", "other", "i", "CCD2", "fast/low"],
    ["N20150217S0380", "other", "r", "Custom [1:6144,754:1003]", "fast/low"],
    ["N20220915S0113", "arc", "open", "Central Spectrum", "fast/low"],
    ["S20060128S0316", "flat", "open", "Full Frame", "slow/low"],
    ["S20180709S0139", "other", "r", "Central Stamp", "fast/low"],
    ["S20181016S0184", "science", "z", "Full Frame", "slow/low"],
    ["gmos_imaging_object_PG", "standard", "g", "Full Frame", "slow/low"],
    ["gmos_longslit_bpm", "bpm", "i", "Full Frame", "slow/low"],
    ["N20141109S0266_bias", "bias", undefined, "Full Frame", "slow/low"],
    ["N20200210S0077_bias", "bias", undefined, "Central Spectrum", "slow/low"],
    ["gS20181219S0216_flat", "flat", undefined, "Full Frame", "slow/low"],
    ["mrgS20120922S0406", "other", "g", "Full Frame", "slow/low"],
    ["N20020620S0021", "dark", "blank", "Full Frame", "Medium Background"],
    ["N20020620S0315", "arc", "Ksort", "Full Frame", "Medium Background"],
    ["N20070818S0031", "standard", "Msort", "Central 768", "High Background"],
    ["N20070819S0339_dark", "other", "blank", "Central 256", "Medium Background"],
    ["N20150404S0726", "standard", "CH4long", "Full Frame", "Low Background"],
    ["N20151129S0307", "flat", "K&H2v=1-0S1", "Full Frame", "Medium Background"],
    ["N20151213S0022", "science", "YPHOT", "", "Bright Objects"],
    ["N20171106S0187", "other", "H", "", "Very Bright Objects"],
  ])("%s is %s to the pipeline", (name, type, filter, window, readMode) => {
    const frame = named(name);
    expect(frame.describe("claimedType")).toMatchObject({ type, firm: true });
    if (filter)
      expect([frame.describe("filterName"), frame.describeByName("filter_name", PRETTY)]).toEqual([filter, filter]);
    expect(frame.describe("window")?.split(" [").slice(0, 2).join(" [") ?? "").toBe(window);
    expect(frame.describe("readMode")).toBe(readMode);
  });

  test("give the short forms, lamps and states", () => {
    const arc = named("N20180811S0201");
    expect([PRETTY, { stripID: true }].map((options) => arc.describeByName("disperser", options))).toEqual([
      "R400",
      "R400+",
    ]);
    expect(["read_mode", "slit_width"].map((name) => arc.describeByName(name))).toEqual(["Acquisition", 1]);
    expect(arc.describeByName("detector_name", PRETTY)).toBe("Hamamatsu-N");
    expect(named("S20080526S0024").describeByName("nod_count")).toEqual([10, 10]);
    const lamps = ["N20151129S0307", "N20150405S0028", "N20120103S0134", "S20040212S0191", "N20100104S0208"].map(named);
    expect(lamps.map((frame) => frame.describeByName("gcal_lamp"))).toEqual(["IRhigh", "Off", "QH", "Off", "QH"]);
    expect(lamps.map((frame) => frame.describe("lamp"))).toEqual(["on", "off", "on", "off", undefined]);
    const science = named("N20120104S0167");
    expect(["raw_iq", "requested_bg", "qa_state"].map((name) => science.describeByName(name))).toEqual([
      85,
      100,
      "Pass",
    ]);
    const failed = edited(science, { RAWPIREQ: "NO", RAWGEMQA: "BAD" });
    expect([failed.describeByName("qa_state"), failed.describe("claimedType").type]).toEqual(["Fail", "other"]);
  });

  test("say nothing of what was merely left in the beam, or of a parked telescope's azimuth", () => {
    for (const frame of [named("N20180811S0232"), named("N20151213S0022")])
      expect([frame.describe("disperser"), frame.describe("slit"), frame.describe("technique")]).toEqual([
        "",
        "",
        "imaging",
      ]);
    expect(named("N20180811S0232").describeByName("dec")).toBeCloseTo(19.785, 3);
    expect(named("N20030912S0301").describe("pixelScaleArcsec")).toBe(0.116);
  });

  test("masters from other software have their count, one frame's gain, and no overscan", () => {
    const bias = named("N20200210S0077_bias");
    expect(bias.describe("combinedCount")).toBe(50);
    const [{ data, overscan, gain, readNoiseCounts }] = bias.describe("amplifiers")[0];
    expect(plain([data, overscan, gain, gain * readNoiseCounts])).toEqual(["[1:128,1:1024]", null, 1.675, 4.06]);
    const dark = named("N20150804S0348_dark");
    expect([dark.describe("gain"), dark.describe("linearity")]).toEqual([[1], [undefined]]);
  });

  test("offsets move the stars as each frame's own WCS says", () => {
    const seen = new Set();
    const contrary = [];
    for (const frame of frames.filter(({ tags }) => tags.has("RAW") && tags.has("SIDEREAL"))) {
      const { view } = frame;
      const [p, q, angle, a, b, c, d] = ["POFFSET", "QOFFSET", "PA", "CD1_1", "CD1_2", "CD2_1", "CD2_2"].map((key) =>
        view.number(key),
      );
      const length = Math.hypot(p, q);
      if (!(length > 0.5) || a === undefined || view.text("AOFOLD") === "IN") continue;
      const [cos, sin] = [Math.cos, Math.sin].map((f) => f((angle * Math.PI) / 180));
      const [east, north] = [-(p * cos + q * sin) / 3600, -(q * cos - p * sin) / 3600];
      const fromWcs = [d * east - b * north, a * north - c * east].map((value) => value / (a * d - b * c));
      const [x, y] = frame.describe("detectorOffsetPixels");
      if (Math.hypot(x - fromWcs[0], y - fromWcs[1]) > 0.08 * Math.hypot(x, y))
        contrary.push(frame.filename.slice(0, 14));
      else seen.add(`${frame.instrument.name} ${view.number("INPORT") === 1 ? "bottom" : "side"}`);
    }
    expect([...seen].sort()).toEqual(["gmos-n side", "gmos-s side", "gnirs side", "niri bottom", "niri side"]);
    // GNIRS's WCS and its published rule disagree on the bottom port, with the long camera, and in one mirrored header.
    expect(contrary).toEqual([
      "N20100722S0185",
      "N20100915S0167",
      "N20130408S0105",
      "N20130419S0198",
      "N20170201S0246",
    ]);
  });

  test("dispersions match the published ones and the real arc's", () => {
    const arc = named("N20180811S0201");
    expect(arc.describeByName("dispersion", NM)[0] / -0.1516169).toBeCloseTo(1, 2);
    for (const [GRATING, CENTWAVE, unbinned] of [
      ["B1200+", 500, 0.0263],
      ["R831+", 800, 0.0381],
      ["B480+", 550, 0.0633],
      ["R150+", 700, 0.196],
    ])
      expect(edited(arc, { GRATING, CENTWAVE }).describeByName("dispersion", NM)[0] / (-2 * unbinned)).toBeCloseTo(
        1,
        2,
      );
    const far = edited(named("gmos_longslit_arc"), { CENTWAVE: 1000 });
    expect(far.describeByName("actual_central_wavelength", NM)).toBeCloseTo(1018.93, 2);
  });

  test("a flux standard is known by its place after proper motion, or nearby by its name", () => {
    const spectrum = named("gmos_longslit_object_at2020caa");
    const isStandard = (cards) => edited(spectrum, cards).tags.has("STANDARD");
    // Wolf 1346 moves 15 arcseconds between J2000 and this frame.
    const wolf = { RA: 308.591187, DEC: 25.063764 };
    const moving = { ...wolf, PMRA: -0.0297, PMDEC: -0.5633 };
    expect([moving, wolf, { ...wolf, OBJECT: "Wolf 1346" }, { OBJECT: "Wolf 1346" }].map(isStandard)).toEqual([
      true,
      false,
      true,
      false,
    ]);
    expect(edited(spectrum, moving).describe("claimedType").type).toBe("standard");
  });

  test("chips are placed by DETSEC, whatever the order of the extensions, and blind rows are flagged", () => {
    const places = named("N20150216S0142").describe("mosaicPlacement");
    expect(places.map(({ x }) => x)).toEqual([-2087.7, -2087.7, 0, 0, 2087.8014, 2087.8014]);
    expect(named("S20130922S0130_arc").describe("mosaicPlacement")).toEqual([undefined]);
    const blind = ["N20180811S0232", "N20180811S0201", "N20150216S0142"].map(
      (name) => named(name).describe("badRegions")[0],
    );
    expect(plain(blind)).toEqual([["[1:288,1:24]"], null, null]);
  });

  test("every published GMOS amplifier is found, and an unmeasured readout is left to be measured", () => {
    const stamp = named("S20180709S0139");
    for (const row of publishedTable("gmos_amplifiers.tsv")) {
      const frame = edited(stamp, {
        ...{ AMPNAME: row.ampname, "DATE-OBS": row.from_date || "2003-01-01" },
        ...{ AMPINTEG: row.read_speed === "slow" ? 11_880 : 1000, GAIN: row.gain_setting === "low" ? 2 : 5 },
      });
      const { gain, readNoiseCounts } = frame.describe("amplifiers")[0][0];
      const found = [frame.instrument.name, gain, gain && gain * readNoiseCounts];
      const unmeasured = Number(row.read_noise_e) === 0;
      const wanted = unmeasured
        ? ["gmos", null, null]
        : ["gmos-s", Number(row.gain_e_per_adu), Number(row.read_noise_e)];
      expect(plain(found), JSON.stringify(row)).toEqual(wanted);
    }
  });

  test("the linearity of raw counts is the published correction of electrons per coadd", () => {
    const corrected = (frame, counts) => {
      const [linearity] = frame.describe("linearity");
      if (!linearity) return counts;
      const [k1, k2] = linearity.coefficients;
      return linearity.factor * counts * (1 + k1 * counts + k2 * counts ** 2);
    };
    const published = (c, t, dt, gamma, eta) => (c * (1 + gamma * c + eta * c * c) * t) / (t + dt);
    const coadded = corrected(named("N20030325S0098"), (3 * 100_000) / 12.3);
    expect((coadded * 12.3) / 3).toBeCloseTo(
      published(100_000, 15.001, 0.09442515154, 2.787629143e-7, 3.178236042e-12),
      3,
    );
    expect(named("N20070818S0031").describe("linearity")).toEqual([undefined]);
    for (const row of publishedTable("gnirs_detector.tsv")) {
      const [ARRAYID, CONID = ""] = row.array.split("+");
      const frame = edited(named("N20120104S0167"), {
        ARRAYID,
        CONID,
        READMODE: row.read_mode,
        DETBIAS: row.well === "Deep" ? -0.6 : -0.3,
        EXPTIME: 10,
      });
      const [even, odd] = ["even", "odd"].map((rows) =>
        published(54_000, 10, ...[row.dt_s, row[`gamma_${rows}_rows`], row[`eta_${rows}_rows`]].map(Number)),
      );
      const found = [
        13.5 * corrected(frame, 4000),
        ...["readNoiseElectrons", "saturationLevel", "nonLinearLevel"].map((name) => frame.describe(name)[0]),
      ];
      const wanted = [(even + odd) / 2, row.read_noise_e, row.well_e / 13.5, (row.linear_fraction * row.well_e) / 13.5];
      for (const [i, value] of found.entries()) expect(value / wanted[i], `${Object.values(row)}`).toBeCloseTo(1, 5);
    }
  });
});
