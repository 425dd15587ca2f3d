import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { Dataset } from "../../src/dataset/dataset.js";
import { nameTargets } from "../../src/engine/log/targets.js";
import { Header } from "../../src/index.js";
import { generic } from "../../src/instruments/generic.js";
import { loadInstrument } from "../../src/instruments/index.js";
import { isoFromMjd } from "../../src/sky/time.js";
import { cli, scratch } from "../support/environment.js";
import { fluxRatio, reduce, smallNight, writeNight } from "../support/nights.js";

const frame = (cards, path = "raw/a0001.fits") => new Dataset({ path, phu: Header.from(cards), instrument: generic });

describe("generic reads", () => {
  test.each([
    [{ "DATE-OBS": "2021-03-04T05:06:07.5Z" }, "2021-03-04T05:06:07.500"],
    [{ "DATE-OBS": "2021-03-04 07:06:07+02:00" }, "2021-03-04T05:06:07.000"],
    [{ "DATE-OBS": "2021/3/4", UT: " 5:06:07" }, "2021-03-04T05:06:07.000"],
    [{ "DATE-OBS": "04/03/98", "TIME-OBS": "05:06:07" }, "1998-03-04T05:06:07.000"],
    [{ DATE_OBS: "4-Mar-2021", UTC: 18_367 }, "2021-03-04T05:06:07.000"],
    [{ "DATE-OBS": "20210304", JD: 2_459_277.75 }, "2021-03-04T06:00:00.000"],
    [{ "MJD-OBS": 59_277.25, DATE: "2023-01-01T00:00:00" }, "2021-03-04T06:00:00.000"],
  ])("the time in %j", (cards, iso) => expect(isoFromMjd(frame(cards).describe("mjd"))).toBe(iso));

  test.each([
    [{ EXPOSURE: "1,5" }, "exposureTime", 1.5],
    [{ ITIME: 20, COADDS: 4 }, "exposureTime", 80],
    [{ FILTER1: "Open", FILTER2: "Ha" }, "filterName", "Ha"],
    [{ FILTER: 3, FILTNAME: "R" }, "filterName", "R"],
    [{ OBJCTRA: "01 30 00", OBJCTDEC: "-00 30 00" }, "position", { raDegrees: 22.5, decDegrees: -0.5 }],
    [{ RA: 0, DEC: 0 }, "position", undefined],
    [{ CCDSUM: "2 3" }, "binning", "2x3"],
    [{ GAIN: 120, OFFSET: 30 }, "readMode", "gain 120 offset 30"],
    [{ GRATING: "MIRROR" }, "technique", "imaging"],
    [{ GRISM: "Gr#4" }, "technique", "spectroscopy"],
  ])("%j", (cards, name, value) => expect(frame(cards).describe(name)).toEqual(value));

  test.each([
    [{ IMAGETYP: "Dark Flat" }, "a.fits", "dark"],
    [{ IMAGETYP: "object", OBSTYPE: "SKYFLAT" }, "a.fits", "flat"],
    [{ IMAGETYP: "zero" }, "a.fits", "bias"],
    [{ OBJECT: "Arcturus" }, "a.fits", undefined],
    [{}, "M31_gain100_offset30_001.fits", undefined],
    [{}, "night/Flats/a.fits", "flat"],
    [{}, "dark_site_trip/a.fits", undefined],
  ])("the type of %j at %s", (cards, path, type) =>
    expect(frame(cards, path).describe("claimedType")?.type).toBe(type),
  );
});

test.each([
  [["M57 1", "M57 2", "M57 3"], [], ["M57", "M57", "M57"]],
  [["M 31", "M 33"], [], ["M 31", "M 33"]],
  [["NGC 253", "ngc253", "NGC 253 V 60s"], [], ["NGC 253", "NGC 253", "NGC 253"]],
  [
    ["centre", "north a bit", "try again"],
    [0, 0.01, 0.02],
    ["centre", "centre", "centre"],
  ],
  [
    ["survey", "survey", "survey"],
    [0, 0, 30],
    ["survey_1", "survey_1", "survey_2"],
  ],
  [
    ["A", "A", "B", "B"],
    [0, 0, 0, 0],
    ["A", "A", "B", "B"],
  ],
])("the objects %j at declinations %j are the targets %j", (objects, declinations, targets) => {
  const frames = objects.map((headerObject, i) => ({
    file: `${i}.fits`,
    headerObject,
    setup: { filter: "V" },
    position: i in declinations ? { raDegrees: 10, decDegrees: declinations[i] } : undefined,
  }));
  const names = nameTargets(frames);
  expect(frames.map((each) => names.get(each))).toEqual(targets);
});

describe("a user's instrument", () => {
  const write = (name, text) => {
    const path = join(scratch(), name);
    writeFileSync(path, text);
    return path;
  };

  test("in TOML supplies vocabulary, types, layout and defaults", async () => {
    const night = smallNight();
    const raw = writeNight(night, (each) =>
      Object.assign(each, {
        header: Header.from({ KIND: each.type[0], MILLIS: 1000 * each.header.get("EXPTIME"), WHEEL: "g" }),
      }),
    );
    const toml = `name = "mine"
types = [{ type = "bias", when = { KIND = "b" } }, { type = "flat", when = { KIND = "f|twi*" } }]
header = { exposure = "millis", exposure_unit = "ms", filter = "WHEEL" }
defaults = { "stackFrames:hsigma" = 5 }
[[detector.amplifiers]]
data = "[1:320,1:320]"
overscan = "[325:352,1:320]"
gain = 1.6`;
    const { summary, open } = await reduce(raw, {
      instrument: write("mine.toml", `\ufeff${toml.replaceAll("\n", "\r\n")}`),
    });
    expect(summary.frames[3]).toMatchObject({ type: "flat", reason: "KIND is f", exposure: 4 });
    expect(summary.detectors[0].notes[0]).toContain("overscan [325:352,1:320]");
    expect(open("image").tables.get("HISTORY").column("args").values.join()).toContain('"hsigma":5');
    expect(Math.abs(fluxRatio(night, open("image")) - 1)).toBeLessThan(0.01);
  });

  test("in a module adds logic to the generic one", () => {
    const module = write(
      "mine.mjs",
      'export default { name: "mine", descriptors: { exposureTime: (view) => view.number("STOP") - 5 } };',
    );
    const raw = writeNight(smallNight({ size: 64 }), ({ header, truth }) => Boolean(truth) && header.set("STOP", 47));
    const [row] = JSON.parse(cli(["log", raw, "--instrument", module, "--json"]).stdout);
    expect(row).toMatchObject({ exposure: 42, setup: expect.stringContaining("filter=V") });
  });

  test.each([
    ['name = "a"\n[detector]\ngian = 2', /detector.gian is not a setting. Did you mean gain/],
    ['name = "a"\n[detector]\ngain = "2"', /detector.gain must be a number/],
    ['name = "a"\n[detector]\ngain = 1,5', /line 3: .*decimals take a point/],
    ['[[detector.amplifiers]]\ndata = "1-5"', /name is needed.*amplifiers.1.data must be a section/],
  ])("is refused with the cause: %j", async (text, message) => {
    await expect(loadInstrument(write("bad.toml", text))).rejects.toThrow(message);
  });
});
