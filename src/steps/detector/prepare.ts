import { Section } from "../../array/section.js";
import type { Dataset } from "../../dataset/dataset.js";
import type { Amplifier } from "../../dataset/descriptors.js";
import type { Extension } from "../../dataset/extension.js";
import { FORMAT_KEYWORD, PRODUCT_FORMAT, WINDOW_KEYWORD, withAmplifiers } from "../../dataset/prepared.js";
import { isStructural } from "../../fits/conform.js";
import { Header } from "../../fits/header.js";
import { isoFromMjd } from "../../sky/time.js";
import { celestialCards, isWcsKeyword } from "../../sky/wcs-cards.js";
import { EARLIER } from "../keywords.js";
import { autoFlagParameter, flagParameter } from "../parameters.js";
import { defineStep } from "../step.js";

// Raw keywords that would be untrue of reduced pixels, and that other software would act on.
const OUTDATED =
  /^(SUBOVER|BIASIM|(DATA|BIAS|TRIM|CCD|DET|AMP)SEC|LT[VM][\d_]+|DATAM(IN|AX)|SATURATE|SATLEVEL|E?GAIN|RDNOISE|BUNIT|NAMPS|CBLACK|CWHITE|PEDESTAL)$/;

// Silicon is blind beyond this.
const INFRARED_MICRONS = 1.1;

// These may rest on raw keywords that a prepared extension no longer has.
const CARRIED = ["badRegions", "nonLinearLevel", "linearity", "mosaicPlacement"] as const;

export function amplifiersOf(extension: Extension): readonly Amplifier[] {
  return extension.describe("amplifiers") ?? [{ data: Section.fromShape(extension.shape) }];
}

export function readsInfrared(frame: Dataset): boolean {
  return frame.tags.has("INFRARED") || (frame.describe("wavelengthMicrons") ?? 0) > INFRARED_MICRONS;
}

/** Capture programs can subtract a dark as they save a frame, and then add a pedestal to keep it above zero. */
function markEarlierCalibration(phu: Header, pedestal: number | undefined): void {
  const status = phu.text("CALSTAT") ?? "";
  const dark = /D/.test(status) || /dark/i.test(phu.text("DARKCOR") ?? "");
  if (dark) phu.set("DARKIM", EARLIER, "A dark was subtracted before nightmill");
  if (!dark && !/B/.test(status) && !/zero|bias/i.test(phu.text("ZEROCOR") ?? "")) return;
  phu.set("BIASIM", EARLIER, "The bias was removed before nightmill");
  if (pedestal) phu.set("PEDESTAL", -Math.abs(pedestal), "Add this to the counts");
}

function preparedPhu(frame: Dataset): Header {
  // Some cameras keep the whole header with the image in HDU 1.
  const only = frame.extensions.length === 1 ? frame.extensions[0].header : new Header();
  const cards = [...frame.phu, ...only.filter(({ keyword }) => !frame.phu.has(keyword))];
  const phu = new Header(cards).filter(
    ({ keyword }) => !isStructural(keyword) && !isWcsKeyword(keyword) && !OUTDATED.test(keyword),
  );
  const mjd = frame.describe("mjd");
  const values = {
    OBJECT: frame.describe("object"),
    EXPTIME: frame.describe("exposureTime"),
    FILTER: frame.describe("filterName"),
    AIRMASS: frame.describe("airmass"),
    [WINDOW_KEYWORD]: frame.describe("window"),
    "MJD-OBS": mjd,
    "DATE-OBS": mjd === undefined ? undefined : isoFromMjd(mjd),
  };
  for (const [keyword, value] of Object.entries(values)) {
    phu.delete(keyword);
    if (value !== undefined) phu.set(keyword, value);
  }
  if (!frame.describe("combinedCount")) markEarlierCalibration(phu, new Header(cards).number("PEDESTAL"));
  return phu.set(FORMAT_KEYWORD, PRODUCT_FORMAT, "Version of nightmill's file layout");
}

export const prepare = defineStep({
  name: "prepare",
  help: "Gives every instrument's frames the same keywords, and records the amplifiers, gain and saturation level.",
  parameters: {
    infrared: autoFlagParameter("The detector is an infrared array. The built-in recipes set this."),
    measure_detector: flagParameter(
      true,
      "Check the layout, gain and read noise against the night's frames. If false, believe the instrument.",
    ),
  },
  run(frame, { infrared }) {
    if (frame.phu.has(FORMAT_KEYWORD)) return { result: frame };
    const extensions = frame.extensions.map((extension) => {
      const wcs =
        celestialCards(extension.header) ?? (frame.extensions.length === 1 ? celestialCards(frame.phu) : undefined);
      const header = withAmplifiers(wcs ?? new Header(), amplifiersOf(extension)).set("BUNIT", "adu");
      const saturation = extension.describe("saturationLevel");
      const place = extension.describe("detectorSection");
      if (saturation) header.set("SATLEVEL", saturation, "Raw counts at which a pixel is saturated");
      if (place && frame.extensions.length > 1) header.set("DETSEC", place, "Place in the detector mosaic");
      return extension.derive({
        header,
        overrides: Object.fromEntries(CARRIED.map((name) => [name, extension.describe(name)])),
        tables: new Map(),
      });
    });
    const isArray = infrared === "auto" ? readsInfrared(frame) : infrared;
    const phu = isArray ? preparedPhu(frame).set("IRARRAY", true, "Read without a bias") : preparedPhu(frame);
    const overrides = {
      claimedType: frame.describe("claimedType"),
      lamp: frame.describe("lamp"),
      technique: frame.describe("technique"),
      position: frame.describe("position"),
      site: frame.describe("site"),
      fibreBundle: frame.describe("fibreBundle"),
      illumination: frame.describe("illumination"),
    };
    const mask = overrides.fibreBundle && frame.tables.get("MDF");
    return { result: frame.derive({ phu, extensions, overrides, tables: new Map(mask && [["MDF", mask]]) }) };
  },
});
