import { join } from "node:path";
import { expect, test } from "vitest";
import { openDataset } from "../../src/index.js";
import { smallGmos, smallNiri } from "../simulate/small.js";
import { reduce } from "../support/nights.js";

const EVERY = "GEMINI NORTH PREPARED PROCESSED";
const PARKED = "AT_ZENITH AZEL_TARGET NON_SIDEREAL";
const sorted = (...names) => names.join(" ").split(" ").sort();

/** Each product has these tags, and keeps these descriptors of its first raw frame. */
function expectProducts({ summary, output }, tagsByKind, kept) {
  expect(new Set(summary.products.map(({ kind }) => kind))).toEqual(new Set(Object.keys(tagsByKind)));
  for (const { kind, path, inputs } of summary.products) {
    const [product, raw] = [join(output, path), inputs[0]].map((file) => openDataset(file));
    expect.soft([...product.tags].sort(), path).toEqual(tagsByKind[kind]);
    for (const name of kind === "bpm" ? [] : kept)
      expect.soft(product.describeByName(name), `${path} ${name}`).toEqual(raw.describeByName(name));
  }
}

test("GMOS products keep their tags and their readout", async () => {
  const night = await reduce(
    smallGmos({ roi: "Custom", scienceFrames: 2, calibrationFrames: 1 }).of("bias", "twilight", "on-target"),
  );
  const trimmed = `${EVERY} GMOS OVERSCAN_SUBTRACTED OVERSCAN_TRIMMED`;
  expectProducts(
    night,
    {
      bias: sorted(trimmed, PARKED, "BIAS CAL"),
      flat: sorted(trimmed, "SIDEREAL IMAGE TWILIGHT FLAT CAL"),
      image: sorted(trimmed, "SIDEREAL IMAGE PROCESSED_SCIENCE"),
    },
    [
      "binning",
      "window",
      "readMode",
      "read_mode",
      "filter_name",
      "filterName",
      "pixel_scale",
      "ut_datetime",
      "focal_plane_mask",
    ],
  );
  const [bias, raw] = [night.open("bias"), openDataset(night.product("bias").inputs[0])];
  for (const name of ["amp_read_area", "array_section", "gain", "mosaicPlacement"])
    expect(bias.describeByName(name)).toEqual(raw.describeByName(name));
  expect(bias.describeByName("read_noise")[0]).toBeCloseTo(4.06, 1);
});

test("NIRI products keep their tags and their readout, and count their coadds once", async () => {
  const night = await reduce(smallNiri({ calibrationFrames: 2 }).of("dark", "lamp-on", "lamp-off", "standard", "bpm"));
  const infrared = `${EVERY} NIRI INFRARED`;
  expectProducts(
    night,
    {
      bpm: sorted(infrared, PARKED, "BPM CAL"),
      dark: sorted(infrared, PARKED, "DARK CAL"),
      flat: sorted(infrared, PARKED, "IMAGE GCALFLAT FLAT CAL"),
      image: sorted(infrared, "SIDEREAL IMAGE PROCESSED_SCIENCE"),
    },
    [
      "exposure_time",
      "coadds",
      "window",
      "read_mode",
      "well_depth_setting",
      "filter_name",
      "camera",
      "detector_section",
    ],
  );
  expect(night.open("image").describe("exposureTime")).toBeCloseTo(10.005, 6);
});
