import { Section } from "../../array/section.js";
import { isDefined } from "../../base/collections.js";
import type { DescriptorOptions } from "../../dataset/descriptors.js";
import { defineDescriptors, perExtension } from "../../dataset/extra-descriptors.js";
import type { HeaderView, Instrument } from "../../dataset/instrument.js";
import { wcsPixelScaleArcsec } from "../../sky/wcs-cards.js";
import { NIRI_ASSOCIATION } from "./association.js";
import { claimOf } from "./claims.js";
import {
  type ArrayFigures,
  arrayDescriptors,
  bySampling,
  celsius,
  geminiInfrared,
  type Linearity,
  wellAt,
  xSign,
} from "./infrared.js";
import { component, componentName, isTwilight, joinFilters, NOTHING, numberOf, textOf } from "./keywords.js";
import { detectorOffset, positionAngle } from "./pointing.js";
import { type Rules, when } from "./tags.js";

// Gemini Observatory's figures for NIRI, as published with DRAGONS.

const ARRAY_SIDE = 1024;
const PIXEL_SCALES: Record<string, number> = { f6: 0.116, "f13.9": 0.05, f14: 0.05, f32: 0.0215 };
const READ_MODES = {
  "16,16": { name: "Low Background", noise: 12.3 },
  "1,16": { name: "Medium Background", noise: 35 },
  "1,1": { name: "High Background", noise: 70 },
};
const WELL_VOLTS = { Shallow: -0.6, Deep: -0.87 };
const WELL_ELECTRONS: Record<string, number> = { Shallow: 200_000, Deep: 280_000 };
const LINEARITY: Record<string, Linearity> = {
  "Low Background, 1024, Shallow": [1.2662732, 6.006310407e-7, 1.282732019e-12],
  "Medium Background, 1024, Shallow": [0.09442515154, 2.787629143e-7, 3.178236042e-12],
  "Medium Background, 256, Shallow": [0.01029262589, 5.540988347e-7, 1.404726339e-12],
  "High Background, 1024, Shallow": [0.009697324059, 2.47157455e-7, 3.067478573e-12],
  "High Background, 1024, Deep": [0.007680816203, 2.912125336e-7, 1.203254464e-12],
};
const F6_ZERO_POINTS: Record<string, number> = { Y: 25.71, J: 26.69, H: 26.77, K: 26.15, Kshort: 26.12, Kprime: 26.4 };

/** Sub-arrays are centred, whatever corner the header counts them from. */
function readSection(view: HeaderView): Section | undefined {
  const ranges = ["COL", "ROW"].map((axis, i) => {
    const stated = (view.number(`HI${axis}`) ?? NaN) - (view.number(`LOW${axis}`) ?? NaN) + 1;
    const length = stated || (view.shape.at(-1 - i) ?? 0);
    const start = (ARRAY_SIDE - length) >> 1;
    return length > 0 && start >= 0 ? ([start, start + length] as const) : undefined;
  });
  return ranges.every(isDefined) ? new Section(...ranges) : undefined;
}

function window(view: HeaderView): string | undefined {
  const rows = readSection(view)?.height;
  return rows === undefined ? undefined : rows === ARRAY_SIDE ? "Full Frame" : `Central ${rows}`;
}

function wellDepth(view: HeaderView): string | undefined {
  const volts = (numberOf(view, "A_VDDUC", "VDDUC") ?? NaN) - (numberOf(view, "A_VDET", "VDET") ?? NaN);
  return wellAt(volts, WELL_VOLTS, 0.05);
}

function figures(view: HeaderView): ArrayFigures {
  const [mode, well = ""] = [bySampling(view, READ_MODES), wellDepth(view)];
  return {
    gain: 12.3,
    readNoiseElectrons: mode?.noise,
    wellElectrons: WELL_ELECTRONS[well],
    linearFraction: 0.7,
    linearity: LINEARITY[`${mode?.name}, ${readSection(view)?.height}, ${well}`],
  };
}

function filterName(view: HeaderView, options: DescriptorOptions): string | undefined {
  const names = ["FILTER1", "FILTER2", "FILTER3"].flatMap((keyword) => textOf(view, keyword) ?? []);
  if (names.length === 0) return undefined;
  if (names.some((name) => /^blank/i.test(name))) return "blank";
  return joinFilters(
    names.filter((name) => !/^open|grism|pupil/i.test(name)),
    options,
  );
}

function grism(view: HeaderView, options: DescriptorOptions = { pretty: true }): string | undefined {
  const name = view.text("FILTER3");
  return name?.includes("grism") ? componentName(name, options) : undefined;
}

/** The WCS knows the scale best, but some headers have a placeholder for one. */
function pixelScaleArcsec(view: HeaderView): number | undefined {
  const nominal = PIXEL_SCALES[view.text("CAMERA") ?? ""];
  return view.headers.map(wcsPixelScaleArcsec).find((scale = 0) => Math.abs(scale / nominal - 1) < 0.1) ?? nominal;
}

function tagRules(view: HeaderView): Rules {
  return [
    when(true, "NIRI", "INSTRUME is NIRI"),
    when(grism(view), "SPECT LS", "FILTER3 is a grism"),
    when(!grism(view), "IMAGE", "FILTER3 is not a grism"),
    when(isTwilight(view), "TWILIGHT FLAT CAL", "OBJECT is Twilight"),
  ];
}

const NIRI_DESCRIPTORS = defineDescriptors({
  filter_name: filterName,
  disperser: (view, options) => grism(view, options) ?? "MIRROR",
  focal_plane_mask: (view, options) => component(view, "FPMASK", options),
  detector_roi_setting: window,
  position_angle: (view) => positionAngle(view, 0),
  array_name: perExtension((view) => view.text("ARRAYID")),
  array_section: perExtension(readSection),
  detector_section: perExtension(readSection),
  nominal_photometric_zeropoint: perExtension((view) =>
    view.text("CAMERA") === "f6" ? F6_ZERO_POINTS[filterName(view, { pretty: true }) ?? ""] : undefined,
  ),
});

/** Gemini North's Near-Infrared Imager. */
export const niri: Instrument = {
  name: "niri",
  parent: geminiInfrared,
  matches: (view) => view.text("INSTRUME") === "NIRI",
  tagRules,
  extraDescriptors: NIRI_DESCRIPTORS,
  association: NIRI_ASSOCIATION,
  defaults: {
    "prepare:measure_detector": false,
    "associateSky:time": 900,
    "associateSky:distance": 1,
    "makeBPM:dark_hi_thresh": 1300,
  },
  descriptors: {
    ...arrayDescriptors(figures),
    window,
    wellDepth,
    pixelScaleArcsec,
    claimedType: (view) => claimOf(view),
    technique: (view) => (grism(view) ? "spectroscopy" : "imaging"),
    filterName: (view) => filterName(view, { pretty: true }),
    disperser: (view) => grism(view) ?? NOTHING,
    slit: (view) => (grism(view) ? component(view, "FPMASK", { pretty: true }) : NOTHING),
    camera: (view) => textOf(view, "CAMERA"),
    readMode: (view) => bySampling(view, READ_MODES)?.name,
    temperatureCelsius: (view) => celsius(numberOf(view, "TDETABS")),
    detectorSection: (view) => readSection(view)?.toString(),
    detectorOffsetPixels: (view) => detectorOffset(view, (p, q) => [xSign(view) * p, -q]),
  },
};
