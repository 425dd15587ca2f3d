import { Section } from "../../array/section.js";
import { unique } from "../../base/collections.js";
import type { DescriptorOptions } from "../../dataset/descriptors.js";
import { defineDescriptors, perExtension } from "../../dataset/extra-descriptors.js";
import type { HeaderView, Instrument } from "../../dataset/instrument.js";
import { GNIRS_ASSOCIATION } from "./association.js";
import { claimOf } from "./claims.js";
import { arrayName, figures, readMode, wellDepth } from "./gnirs-array.js";
import { arrayDescriptors, celsius, geminiInfrared, xSign } from "./infrared.js";
import { component, filterWheels, inWavelengthUnit, NOTHING, numberOf } from "./keywords.js";
import { detectorOffset, positionAngle } from "./pointing.js";
import { type Rules, when } from "./tags.js";

const PIXEL_SCALES: Record<string, number> = { ShortBlue: 0.1517, ShortRed: 0.15, LongBlue: 0.05071, LongRed: 0.05095 };
const PRETTY = { pretty: true };

const inKeyhole = (view: HeaderView): boolean => view.text("SLIT")?.includes("Acq") === true;
const isCrossDispersed = (view: HeaderView): boolean => /XD/.test(view.text("PRISM") ?? "");

/** Where the mirror's position is Invalid, the slit wheel shows what was meant. */
function isImaging(view: HeaderView): boolean {
  const mirror = view.text("ACQMIR");
  return mirror === "In" || (mirror !== "Out" && inKeyhole(view));
}

function joined(view: HeaderView, keywords: readonly string[], options: DescriptorOptions): string | undefined {
  return unique(keywords.flatMap((keyword) => component(view, keyword, options) ?? [])).join("&") || undefined;
}

function disperser(view: HeaderView, options: DescriptorOptions): string | undefined {
  return isImaging(view)
    ? "MIRROR"
    : joined(view, isCrossDispersed(view) ? ["GRATING", "PRISM"] : ["GRATING"], options);
}

function tagRules(view: HeaderView): Rules {
  const [mirror, slit = ""] = [view.text("ACQMIR"), view.text("SLIT")];
  const inSpectrum = { ifPresent: ["SPECT"] };
  return [
    when(true, "GNIRS", "INSTRUME is GNIRS"),
    when(mirror === "In", "IMAGE", "ACQMIR is In"),
    when(mirror === "Out", "SPECT", "ACQMIR is Out"),
    when(!inKeyhole(view), "THRUSLIT", `SLIT is ${slit}`, { ifPresent: ["IMAGE"] }),
    when(isCrossDispersed(view), "XD", "PRISM is a cross-disperser", inSpectrum),
    when(!isCrossDispersed(view) && slit.includes("arcsec"), "LS", `SLIT is ${slit}`, inSpectrum),
    when(slit.includes("Pinholes"), "PINHOLE", `SLIT is ${slit}`, { ifPresent: ["FLAT"] }),
  ];
}

function obstruction(view: HeaderView): string | undefined {
  const slit = view.text("SLIT") ?? "";
  if (slit.includes("Pinholes")) return `it was taken through pinholes (SLIT is ${slit})`;
  return isImaging(view) && !inKeyhole(view) ? `it is an image of the slit ${slit}` : undefined;
}

const wholeArray = ({ shape }: HeaderView): Section | undefined =>
  shape.length === 2 ? Section.fromShape(shape) : undefined;

const GNIRS_DESCRIPTORS = defineDescriptors({
  filter_name: filterWheels,
  disperser,
  camera: (view, options) => component(view, "CAMERA", options),
  slit: (view, options) => component(view, "SLIT", options),
  decker: (view, options) => component(view, "DECKER", options),
  focal_plane_mask: (view, options) => joined(view, ["SLIT", "DECKER"], options),
  central_wavelength: (view, options) =>
    inWavelengthUnit(1000 * (numberOf(view, "GRATWAVE") ?? 0) || undefined, options),
  position_angle: (view) => positionAngle(view, 90),
  array_name: perExtension(arrayName),
  array_section: perExtension(wholeArray),
  detector_section: perExtension(wholeArray),
});

/** The Gemini Near-Infrared Spectrograph, whose acquisition keyhole serves as a camera. */
export const gnirs: Instrument = {
  name: "gnirs",
  parent: geminiInfrared,
  matches: (view) => view.text("INSTRUME") === "GNIRS",
  tagRules,
  extraDescriptors: GNIRS_DESCRIPTORS,
  association: GNIRS_ASSOCIATION,
  defaults: { "prepare:measure_detector": false, "associateSky:distance": 1, "makeBPM:flat_lo_thresh": 0.1 },
  descriptors: {
    ...arrayDescriptors(figures),
    readMode,
    wellDepth,
    claimedType: (view) => claimOf(view, { obstruction: obstruction(view) }),
    technique: (view) => (isImaging(view) ? "imaging" : "spectroscopy"),
    filterName: (view) => filterWheels(view, PRETTY),
    disperser: (view) => (isImaging(view) ? NOTHING : disperser(view, PRETTY)),
    slit: (view) => (inKeyhole(view) ? NOTHING : component(view, "SLIT", PRETTY)),
    camera: (view) => component(view, "CAMERA", PRETTY),
    pixelScaleArcsec: (view) => PIXEL_SCALES[component(view, "CAMERA", PRETTY) ?? ""],
    temperatureCelsius: (view) => celsius(numberOf(view, "DETTEMP")),
    detectorSection: (view) => wholeArray(view)?.toString(),
    detectorOffsetPixels: (view) => detectorOffset(view, (p, q) => [xSign(view) * q, -p]),
  },
};
