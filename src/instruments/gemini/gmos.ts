import { Section } from "../../array/section.js";
import { defineDescriptors, perExtension } from "../../dataset/extra-descriptors.js";
import type { HeaderView, Instrument } from "../../dataset/instrument.js";
import { RADIANS_PER_DEGREE } from "../../sky/angles.js";
import { afterProperMotion } from "../../sky/precession.js";
import { GMOS_ASSOCIATION } from "./association.js";
import { claimOf } from "./claims.js";
import {
  amplifierName,
  amplifiers,
  gain,
  gainSetting,
  overscanSection,
  readout,
  readSpeed,
  saturationLevel,
  tabulated,
} from "./gmos-amplifiers.js";
import { chipEfficiencies } from "./gmos-efficiency.js";
import {
  binningOf,
  blindRows,
  CCD_COLUMNS,
  ccdIndex,
  ccdName,
  focalPlaneOf,
  mosaicPlacement,
  regionName,
  requestedRegions,
  sectionOf,
} from "./gmos-focal-plane.js";
import { fibreBundle, hasKnownFibreMask } from "./gmos-ifu.js";
import {
  actualCentralWavelength,
  centralWavelength,
  disperser,
  dispersion,
  isImaging,
  isSouth,
  maskName,
  slitWidthArcsec,
} from "./gmos-optics.js";
import { ZERO_POINTS } from "./gmos-tables.js";
import {
  filterWheels,
  inWavelengthUnit,
  isTwilight,
  NOTHING,
  numberOf,
  observationType,
  preparedStamp,
} from "./keywords.js";
import { GEMINI_DESCRIPTORS, gemini } from "./observatory.js";
import { detectorOffset, isOnBottomPort, type Pair, pairOf, positionAngle, targetPosition } from "./pointing.js";
import { fluxStandardAt } from "./standards.js";
import { type Rules, when } from "./tags.js";

const PRETTY = { pretty: true };
const READ_MODES: Record<string, string> = {
  "slow/low": "Normal",
  "fast/low": "Acquisition",
  "fast/high": "Bright",
  "slow/high": "Engineering",
};
const IFU_SLITS: Record<string, string> = { "IFU-2": "TWOSLIT", "IFU-R": "ONESLIT_RED", "IFU-B": "ONESLIT_BLUE" };
const BAND_MICRONS: Record<string, number> = {
  u: 0.35,
  g: 0.475,
  r: 0.63,
  i: 0.78,
  CaT: 0.86,
  Z: 0.876,
  z: 0.925,
  Y: 1.01,
};
/** Magnitudes per airmass. */
const EXTINCTION: Record<"north" | "south", Record<string, number>> = {
  north: { u: 0.42, g: 0.14, r: 0.11, i: 0.1, z: 0.05 },
  south: { u: 0.38, g: 0.18, r: 0.1, i: 0.08, z: 0.05 },
};

const band = (view: HeaderView): string => filterWheels(view, PRETTY) ?? "";
const isUnlit = (view: HeaderView): boolean => ["BIAS", "DARK", "BPM"].includes(observationType(view) ?? "");
const hasMask = (view: HeaderView): boolean => Boolean(numberOf(view, "MASKTYP"));

function fluxStandard(view: HeaderView): string | undefined {
  const [target, mjd] = [targetPosition(view), view.describe("mjd")];
  if (isImaging(view) || observationType(view) !== "OBJECT" || !target || mjd === undefined) return undefined;
  // The header gives the target at its EPOCH, with PMRA in seconds of time and PMDEC in arcseconds a year.
  const [seconds, arcsec] = pairOf(view, "PMRA", "PMDEC") ?? [0, 0];
  const motion = [15_000 * seconds * Math.cos(target.decDegrees * RADIANS_PER_DEGREE), 1000 * arcsec] as const;
  return fluxStandardAt(
    afterProperMotion(target, motion, mjd, numberOf(view, "EPOCH") || 2000),
    mjd,
    view.text("OBJECT"),
  );
}

function maskRules(view: HeaderView): Rules {
  const [type, name = ""] = [view.number("MASKTYP"), view.text("MASKNAME")];
  const reason = `MASKTYP is ${type} and MASKNAME is ${name}`;
  const inUse = { blockedBy: ["BIAS", "BPM"] };
  const longslit = name.endsWith("arcsec");
  return [
    when(hasMask(view), "THRUSLIT", reason, { ifPresent: ["IMAGE"] }),
    when(type === 1 && longslit, "LS", reason, inUse),
    when(type === 1 && !longslit && !/^(focus|IFU)/.test(name), "MOS", reason, inUse),
    when(type === -1, "IFU", reason, inUse),
    when(type === -1 && Object.hasOwn(IFU_SLITS, name), `${IFU_SLITS[name]}`, reason, inUse),
  ];
}

function tagRules(view: HeaderView): Rules {
  const standard = fluxStandard(view);
  return [
    when(true, "GMOS", `INSTRUME is ${view.text("INSTRUME")}`),
    when(true, isImaging(view) ? "IMAGE" : "SPECT", `GRATING is ${view.text("GRATING")}`),
    when(isTwilight(view), `TWILIGHT CAL ${isImaging(view) ? "FLAT" : "SLITILLUM"}`, "OBJECT is Twilight"),
    when(view.phu.has("NODPIX"), "NODANDSHUFFLE", "it has NODPIX"),
    when(standard, "STANDARD CAL", `it points at ${standard}`),
    ...maskRules(view),
  ];
}

function detectorOffsetPixels(view: HeaderView): Pair | undefined {
  const [x, y] = binningOf(view) ?? [1, 1];
  const flip = isOnBottomPort(view) ? -1 : 1;
  // The pixel scale is that along y.
  return detectorOffset(view, (p, q) => (isSouth(view) ? [(p * y) / x, flip * q] : [(flip * p * y) / x, q]));
}

function wavelengthMicrons(view: HeaderView): number | undefined {
  if (isUnlit(view)) return undefined;
  if (!isImaging(view)) return (centralWavelength(view) ?? 0) / 1000 || undefined;
  return BAND_MICRONS[band(view)] ?? ((numberOf(view, "WAVELENG") ?? 0) / 1e4 || undefined);
}

function arraySection(view: HeaderView): Section | undefined {
  const [section, index] = [sectionOf(view, "DETSEC"), ccdIndex(view)];
  if (!section || index === undefined) return sectionOf(view, "CCDSEC");
  return new Section([section.x1 - index * CCD_COLUMNS, section.x2 - index * CCD_COLUMNS], section.ranges[1]);
}

const GMOS_DESCRIPTORS = defineDescriptors({
  filter_name: filterWheels,
  disperser,
  focal_plane_mask: maskName,
  slit_width: slitWidthArcsec,
  central_wavelength: (view, options) => inWavelengthUnit(centralWavelength(view), options),
  actual_central_wavelength: (view, options) => inWavelengthUnit(actualCentralWavelength(view), options),
  dispersion: perExtension((view, options) => inWavelengthUnit(dispersion(view), options)),
  dispersion_axis: perExtension((view) => (isImaging(view) ? undefined : 1)),
  position_angle: (view) => positionAngle(view, 180),
  detector_name: (view, { pretty }) => (pretty ? focalPlaneOf(view)?.name : view.text("DETID")),
  detector_roi_setting: regionName,
  detector_rois_requested: requestedRegions,
  read_speed_setting: readSpeed,
  gain_setting: gainSetting,
  read_mode: (view) => READ_MODES[readout(view) ?? ""] as string | undefined,
  nod_count: (view) => pairOf(view, "ANODCNT", "BNODCNT"),
  shuffle_pixels: (view) => numberOf(view, "NODPIX"),
  nominal_atmospheric_extinction(view) {
    const [perAirmass, airmass] = [EXTINCTION[isSouth(view) ? "south" : "north"][band(view)], view.describe("airmass")];
    return perAirmass && airmass && perAirmass * (airmass - 1);
  },
  nominal_photometric_zeropoint: perExtension(
    (view) => ZERO_POINTS[ccdName(view) ?? focalPlaneOf(view)?.ccds[1] ?? ""]?.[band(view)] as number | undefined,
  ),
  gain: perExtension((view) => GEMINI_DESCRIPTORS.gain.read(view, {}) ?? tabulated(view)?.gain),
  read_noise: perExtension((view) => GEMINI_DESCRIPTORS.read_noise.read(view, {}) ?? tabulated(view)?.readNoise),
  array_name: perExtension(amplifierName),
  array_section: perExtension(arraySection),
  detector_section: perExtension((view) => sectionOf(view, "DETSEC")),
  overscan_section: perExtension((view) => overscanSection(view) ?? view.describe("amplifiers")?.[0].overscan),
  amp_read_area: perExtension((view) => {
    const [name, section] = [amplifierName(view), view.text("DETSEC")];
    return name && section && `'${name}':${section}`;
  }),
});

/** Either Gemini Multi-Object Spectrograph. It keeps only the raw frames whose gains must be measured. */
export const gmos: Instrument = {
  name: "gmos",
  parent: gemini,
  matches: (view) => /^GMOS(-[NS])?$/.test(view.text("INSTRUME") ?? ""),
  tagRules,
  extraDescriptors: GMOS_DESCRIPTORS,
  association: GMOS_ASSOCIATION,
  descriptors: {
    gain,
    amplifiers,
    saturationLevel,
    mosaicPlacement,
    wavelengthMicrons,
    arcHints(view) {
      const [centreAngstrom, dispersionAngstrom] = [actualCentralWavelength(view), dispersion(view)].map(
        (nm) => nm && 10 * nm,
      );
      return { lamps: ["CuAr"], centreAngstrom, dispersionAngstrom, signed: true };
    },
    chipEfficiencies,
    fibreBundle,
    spectralLayout(view) {
      if (isImaging(view) || isUnlit(view)) return undefined;
      if (view.phu.has("NODPIX")) return "nod-and-shuffle";
      if (view.number("MASKTYP") === -1) return hasKnownFibreMask(view) ? "fibres" : "ifu";
      return slitWidthArcsec(view) ? undefined : "multislit";
    },
    detectorOffsetPixels,
    claimedType(view) {
      const obstruction = isImaging(view) && hasMask(view) ? `it is an image of the mask ${maskName(view)}` : undefined;
      return claimOf(view, { obstruction, fluxStandard: fluxStandard(view) });
    },
    technique: (view) => (isImaging(view) || isUnlit(view) ? "imaging" : "spectroscopy"),
    filterName: (view) => filterWheels(view, PRETTY),
    disperser: (view) => (isImaging(view) || isUnlit(view) ? NOTHING : disperser(view, PRETTY)),
    slit: (view) => (hasMask(view) && !isUnlit(view) ? maskName(view) : NOTHING),
    binning: (view) => binningOf(view)?.join("x"),
    readMode: readout,
    window(view) {
      const name = regionName(view);
      return name === "Custom" ? `${name} ${requestedRegions(view)?.join(" ")}` : name;
    },
    pixelScaleArcsec: (view) => (focalPlaneOf(view)?.arcsecPerPixel ?? 0) * (binningOf(view)?.[1] ?? 0) || undefined,
    temperatureCelsius: (view) => numberOf(view, "ARRYTMPD"),
    readNoiseElectrons: (view) => tabulated(view)?.readNoise,
    nonLinearLevel: (view) => view.describe("saturationLevel"),
    badRegions: blindRows,
  },
};

/** A raw header's own GAIN can be far out, so the tables are believed, and a readout that they lack is left to `gmos`. */
function atSite(name: "GMOS-N" | "GMOS-S"): Instrument {
  const isKnown = (view: HeaderView): boolean => Boolean(preparedStamp(view)) || view.extensions().every(tabulated);
  return {
    name: name.toLowerCase(),
    parent: gmos,
    matches: (view) => view.text("INSTRUME") === name && isKnown(view),
    defaults: { "prepare:measure_detector": false },
    descriptors: {},
  };
}

export const gmosNorth = atSite("GMOS-N");
export const gmosSouth = atSite("GMOS-S");
