import { isDefined } from "../base/collections.js";
import type { HeaderView, Instrument } from "../dataset/instrument.js";
import { RADIANS_PER_DEGREE, type SkyPosition } from "../sky/angles.js";
import { celestialCards, wcsPixelScaleArcsec } from "../sky/wcs-cards.js";
import { DISPERSERS, disperser, gratingSetting, slit } from "./dispersers.js";
import { claimedType, combinedCount, illumination } from "./frame-type.js";
import { infraredWavelength } from "./infrared.js";
import { arcHints, spectralLayout } from "./lamps.js";
import { detectorSection, statedAmplifiers } from "./sections.js";
import { site } from "./site.js";
import { COADDS, exposureTime, mjd } from "./timing.js";
import { binningFrom, firstOf, looseNumber, positionFrom } from "./vocabulary.js";
import { filterName } from "./wheels.js";

const POSITIONS = [
  ["RA", "DEC"],
  ["OBJCTRA", "OBJCTDEC"],
  ["TELRA", "TELDEC"],
  ["RA_DEG", "DEC_DEG"],
  ["RA-D", "DEC-D"],
  ["RA_OBJ", "DEC_OBJ"],
  ["OBJRA", "OBJDEC"],
  ["RA-OBS", "DEC-OBS"],
  ["RA_OBS", "DEC_OBS"],
  ["TEL-RA", "TEL-DEC"],
  ["CAT-RA", "CAT-DEC"],
  ["RA2000", "DEC2000"],
  ["ALPHA", "DELTA"],
  ["POSTN-RA", "POSTN-DE"],
];
const READ_MODES = [
  "READOUTM",
  "READMODE",
  "RDMODE",
  "READ-SPD",
  "READSPD",
  "RDSPEED",
  "CCDSPEED",
  "SPEED",
  "ESO DET READ SPEED",
  "AMPMODE",
  "AMPLMODE",
  "GAINMODE",
  "SAMPMODE",
  "ISOSPEED",
  "ISO",
];
const CORNERS = [
  ["XORGSUBF", "YORGSUBF"],
  ["ESO DET WIN1 STRX", "ESO DET WIN1 STRY"],
  ["CRVAL1U", "CRVAL2U"],
];
const CHIPS = ["ESO DET CHIP1 ID", "ESO DET CHIP ID", "DET-ID", "CCDNUM", "CHIPID", "CHIPNAME"];
// No detector gives more electrons per count than this: a larger GAIN is a camera's setting.
const MAX_GAIN = 30;

function position(view: HeaderView): SkyPosition | undefined {
  const celestial = view.headers.some((header) => celestialCards(header)?.text("CTYPE1")?.startsWith("RA"));
  return firstOf(celestial ? [...POSITIONS, ["CRVAL1", "CRVAL2"]] : POSITIONS, ([ra, dec]) =>
    positionFrom(view, ra, dec),
  );
}

function pixelScaleArcsec(view: HeaderView): number | undefined {
  const [microns, focalMillimetres] = [view.number("XPIXSZ"), view.number("FOCALLEN")];
  const fromOptics = microns && focalMillimetres ? (3.6 * microns) / focalMillimetres / RADIANS_PER_DEGREE : undefined;
  const stated = view.number("PIXSCALE", "PIXSCAL1", "SECPIX", "SECPIX1", "PIXSCAL", "CCDSCALE");
  return [firstOf(view.headers, wcsPixelScaleArcsec), stated, fromOptics].find(
    (scale) => scale && scale > 1e-3 && scale < 600,
  );
}

function readMode(view: HeaderView): string | undefined {
  // Amateur cameras' GAIN and OFFSET are whole-number settings, and each changes the bias.
  const settings = ["GAIN", "OFFSET", "BLKLEVEL"].map((keyword) => {
    const value = view.number(keyword);
    const amateur = view.get("XPIXSZ", "EGAIN", "SWCREATE", "OFFSET") !== undefined || (value ?? 0) > MAX_GAIN;
    return amateur && Number.isInteger(value) ? `${keyword.toLowerCase()} ${value}` : undefined;
  });
  return [...READ_MODES.map((keyword) => view.text(keyword)), ...settings].filter(isDefined).join(" ") || undefined;
}

/** Where on the focal plane the frame lies. Some cameras write a file for each chip, all of one size. */
function window(view: HeaderView): string | undefined {
  const corner = firstOf(CORNERS, ([x, y]) =>
    view.number(x) === undefined ? undefined : `${view.number(x)}+${view.number(y) ?? 0}`,
  );
  const chip = firstOf(CHIPS, (keyword) => view.phu.text(keyword));
  return [corner, chip && `chip ${chip}`].filter(isDefined).join(" ") || undefined;
}

function temperatureCelsius(view: HeaderView): number | undefined {
  const value = looseNumber(view, [
    "CCD-TEMP",
    "CCDTEMP",
    "CCD_TEMP",
    "DET-TEMP",
    "DETTEMP",
    "TEMPDET",
    "TEMPCCD",
    "SET-TEMP",
  ]);
  return value !== undefined && value > 60 ? value - 273.15 : value;
}

function technique(view: HeaderView): "imaging" | "spectroscopy" | undefined {
  const stated = view.text("ESO DPR TECH", "OBSMODE", "OBS_MODE", "OBS-MOD", "INSTMODE", "WAVMODE") ?? "";
  if (/spec(?![ki])|echelle|(?<![a-z])mos\b|ifu|(?<!no.?)slit/i.test(stated)) return "spectroscopy";
  if (/imag/i.test(stated)) return "imaging";
  if (view.describe("disperser")) return "spectroscopy";
  return view.text(...DISPERSERS) ? "imaging" : undefined;
}

/** Any telescope. It reads what headers and names say; the engine checks that against the pixels. */
export const generic: Instrument = {
  name: "generic",
  matches: () => true,
  descriptors: {
    instrumentName: (view) => view.text("INSTRUME", "CURRINST", "INSTRUMENT", "CAMERA", "DETECTOR"),
    object: (view) =>
      view.text(
        "OBJECT",
        "OBJNAME",
        "TARGNAME",
        "TARGET",
        "OBJ_NAME",
        "ESO OBS TARG NAME",
        "OBJCAT",
        "CAT-NAME",
        "TITLE",
      ),
    claimedType,
    illumination,
    combinedCount,
    exposureTime,
    mjd,
    filterName,
    disperser,
    slit,
    technique,
    arcHints,
    gratingSetting,
    spectralLayout,
    wavelengthMicrons: infraredWavelength,
    coadds: (view) => view.number(...COADDS),
    position,
    site,
    airmass: (view) =>
      [looseNumber(view, ["AIRMASS", "ESO TEL AIRM START", "SECZ", "AMSTART"])].find((value) => value && value >= 1),
    pixelScaleArcsec,
    binning: (view) =>
      binningFrom(
        view,
        ["CCDSUM", "BINNING", "CCDBIN", "BIN"],
        [
          ["XBINNING", "YBINNING"],
          ["CCDXBIN", "CCDYBIN"],
          ["CCDBIN1", "CCDBIN2"],
          ["BINX", "BINY"],
          ["XBIN", "YBIN"],
          ["DETXBIN", "DETYBIN"],
          ["BIN-FCT1", "BIN-FCT2"],
          ["HBIN", "VBIN"],
          ["CBIN", "RBIN"],
          ["ESO DET WIN1 BINX", "ESO DET WIN1 BINY"],
        ],
      ),
    readMode,
    window,
    temperatureCelsius,
    colourPattern: (view) => /^[RGB]{4}$/i.exec(view.text("BAYERPAT", "COLORTYP") ?? "")?.[0].toUpperCase(),
    gain: (view) =>
      ["EGAIN", "ESO DET OUT1 CONAD", "CONAD", "CCDGAIN", "DETGAIN", "EPERADU", "E-PER-DN", "GAINEFF", "GAIN"]
        .map((keyword) => view.number(keyword))
        .find((gain) => gain && gain > 0 && gain < MAX_GAIN),
    readNoiseElectrons: (view) =>
      [
        view.number(
          "RDNOISE",
          "READNOIS",
          "RON",
          "ENOISE",
          "RONOISE",
          "READ_NOI",
          "RNOISE",
          "CCDRON",
          "ESO DET OUT1 RON",
        ),
      ].find((noise) => noise && noise > 0),
    saturationLevel: (view) => [view.number("SATURATE", "SATLEVEL", "SATURATI")].find((level) => level && level > 0),
    amplifiers: statedAmplifiers,
    detectorSection,
  },
};
