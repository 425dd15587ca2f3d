// Headers in the forms that archives hold, for an image of 300 x 200 pixels.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { scratch } from "../support/environment.js";

export const SHAPE = [200, 300];
export const PIXELS = [
  [0, 0],
  [299, 199],
  [17.25, 160.5],
  [250, 3],
  [139, 89],
];

export const sky = (code, [lon, lat] = ["RA", "DEC"]) => ({
  CTYPE1: `${lon.padEnd(5, "-")}${code}`,
  CTYPE2: `${lat.padEnd(5, "-")}${code}`,
  CRVAL1: 201.3,
  CRVAL2: -43.1,
  CRPIX1: 140.5,
  CRPIX2: 90.25,
});
export const CD = { CD1_1: -2e-4, CD1_2: 7e-5, CD2_1: 6e-5, CD2_2: 2.1e-4 };
const CDELT = { CDELT1: -2e-4, CDELT2: 3e-4 };
const WIDE = { CDELT1: -0.2, CDELT2: 0.25, PC1_1: 0.96, PC1_2: 0.28, PC2_1: -0.28, PC2_2: 0.96 };
// biome-ignore format: a line for each axis
export const SIP = {
  A_ORDER: 3, A_2_0: 2e-5, A_1_1: -3e-5, A_0_2: 1e-5, A_3_0: 4e-8, A_1_2: -2e-8,
  B_ORDER: 4, B_2_0: -1e-5, B_1_1: 2e-5, B_0_2: 4e-5, B_2_1: 3e-8, B_0_4: 1e-10,
};
const tpv = (count) =>
  Object.fromEntries(
    [1, 2].flatMap((n) =>
      Array.from({ length: count }, (_, m) => [`PV${n}_${m}`, (m === 1) + 3e-3 * Math.sin(7 * m + n)]),
    ),
  );
const FIELD = { CD1_1: -0.004, CD2_2: 0.004 };
const GALACTIC = ["GLON", "GLAT"];
const SWAPPED = { CTYPE1: "DEC--TAN", CTYPE2: "RA---TAN", CRVAL1: -43.1, CRVAL2: 201.3, CRPIX1: 140.5, CRPIX2: 90.25 };
const FREQUENCY = { CTYPE3: "FREQ", CUNIT3: "Hz", CRPIX3: 2, CRVAL3: 1.42e9, CDELT3: 1e5 };

function wat(n, text) {
  return Object.fromEntries(text.match(/.{1,68}/g).map((part, i) => [`WAT${n}_00${i + 1}`, part]));
}
const surfaces = (code, form, values, more = "") => ({
  ...sky(code.toUpperCase()),
  ...FIELD,
  WAT0_001: "system=image",
  ...wat(1, `wtype=${code} axtype=ra ${more}lngcor = "${form} -0.7 0.6 -0.5 0.4 ${values.join(" ")}"`),
  ...wat(2, `wtype=${code} axtype=dec ${more}latcor = "${form} -0.7 0.6 -0.5 0.4 ${values.toReversed().join(" ")}"`),
});
const terms = (count) => Array.from({ length: count }, (_, m) => (1e-3 * Math.sin(3 * m + 1)).toExponential(4));

/** IRAF's conventions, which are read and not written. */
export const IRAF_CASES = {
  "TNX, Chebyshev with half cross terms": surfaces("tnx", "1. 3. 3. 2.", terms(6)),
  "TNX, Legendre with full cross terms": surfaces("tnx", "2. 3. 2. 1.", terms(6)),
  "TNX, powers with no cross terms": surfaces("tnx", "3. 3. 4. 0.", terms(6)),
  ZPX: surfaces("zpx", "3. 4. 4. 2.", terms(10), "projp1=1.0 projp3=337.74 "),
};

export const CASES = {
  ...Object.fromEntries(
    ["TAN", "SIN", "ARC", "STG", "ZEA", "CAR", "CEA", "MER", "SFL", "MOL", "AIT"].flatMap((code) => [
      [`${code}, narrow`, { ...sky(code), ...CD }],
      [`${code}, wide and across 0 h`, { ...sky(code), ...WIDE, CRVAL1: 2, CRVAL2: 31 }],
      [`${code}, LONPOLE`, { ...sky(code), ...WIDE, LONPOLE: 150, LATPOLE: -60 }],
      [`${code}, galactic`, { ...sky(code, GALACTIC), ...WIDE, CRVAL1: 0, CRVAL2: 0 }],
      [`${code}, at the north pole`, { ...sky(code), ...WIDE, CRVAL2: 90 }],
      [`${code}, at the south pole`, { ...sky(code), ...WIDE, CRVAL2: -90 }],
    ]),
  ),
  "slant SIN": { ...sky("SIN"), ...WIDE, PV2_1: 0.1, PV2_2: -0.2 },
  NCP: { ...sky("NCP"), ...FIELD, CRVAL2: 55 },
  GLS: { ...sky("GLS"), ...FIELD },
  "GLS on the equator": { ...sky("GLS", GALACTIC), ...FIELD, CRVAL2: 0 },
  "CEA with lambda": { ...sky("CEA"), ...WIDE, PV2_1: 0.7 },
  ZPN: { ...sky("ZPN"), ...FIELD, PV2_1: 1, PV2_3: 42, PV2_5: -10000 },
  "ZPN with PROJP": { ...sky("ZPN"), ...FIELD, PROJP1: 1, PROJP3: 220 },
  "a fiducial point": { ...sky("ZEA"), ...WIDE, PV1_1: 20, PV1_2: 70 },
  "a fiducial point with offset": { ...sky("ARC"), ...WIDE, PV1_0: 1, PV1_1: 20, PV1_2: 70 },
  "LONPOLE as PV1_3": { ...sky("STG"), ...WIDE, PV1_3: 120 },
  "CAR far from its reference pixel": { ...sky("CAR", GALACTIC), ...FIELD, CRVAL2: 0, CRPIX1: 20000, CRPIX2: -900 },
  SIP: { ...sky("TAN-SIP"), ...CD, ...SIP },
  "SIP with PC": { ...sky("TAN-SIP"), ...CDELT, PC1_2: 0.1, ...SIP },
  "SIP on SIN": { ...sky("SIN-SIP"), ...CD, ...SIP },
  "SIP beside PV": { ...sky("TAN-SIP"), ...CD, ...SIP, ...tpv(11) },
  "SIP on swapped axes": { ...SWAPPED, CTYPE1: "DEC--TAN-SIP", CTYPE2: "RA---TAN-SIP", ...CD, ...SIP },
  "TPV with all 40 terms": { ...sky("TPV"), ...FIELD, ...tpv(40) },
  "TPV with PC": { ...sky("TPV"), PC1_1: -0.004, PC1_2: 0.001, PC2_2: 0.004, ...tpv(11) },
  "TPV with no terms": { ...sky("TPV"), ...CD },
  "TPV named TAN": { ...sky("TAN"), ...FIELD, ...tpv(11) },
  "linear TPV named TAN": { ...sky("TAN"), ...FIELD, ...tpv(3) },
  CDELT: { ...sky("TAN"), ...CDELT },
  CROTA2: { ...sky("TAN"), ...CDELT, CROTA2: 31 },
  "CROTA1 and CROTA2": { ...sky("TAN"), ...CDELT, CROTA1: 30.8, CROTA2: 31 },
  "CROTA beside PC": { ...sky("TAN"), ...WIDE, CROTA2: 31 },
  "CD beside CDELT and CROTA": { ...sky("TAN"), ...CD, ...CDELT, CROTA2: 31 },
  "CD with its zeros left out": { ...sky("TAN"), CD1_2: 2e-4, CD2_1: 2e-4, ...CDELT },
  "PC with no CDELT": { ...sky("TAN"), PC1_1: -2e-4, PC1_2: 1e-5, PC2_1: 1e-5, PC2_2: 2e-4 },
  PC001001: { ...sky("TAN"), ...CDELT, PC001001: -0.8, PC001002: 0.6, PC002001: 0.6, PC002002: 0.8 },
  CD001001: { ...sky("TAN"), CD001001: -2e-4, CD001002: 6e-5, CD002001: 6e-5, CD002002: 2e-4 },
  "swapped axes": { ...SWAPPED, ...CD },
  "swapped axes with CROTA": { ...SWAPPED, ...CDELT, CROTA1: 31, CROTA2: 31 },
  ecliptic: { ...sky("TAN", ["ELON", "ELAT"]), ...CD },
  "solar, in arcseconds": {
    ...sky("TAN", ["HPLN", "HPLT"]),
    CUNIT1: "arcsec",
    CUNIT2: "arcsec",
    CDELT1: 2,
    CDELT2: 2,
    CROTA2: 7,
  },
  FK4: { ...sky("TAN"), ...CD, EQUINOX: 1950 },
  FK5: { ...sky("TAN"), ...CD, RADECSYS: "FK5", EQUINOX: 2000 },
  "a second description": { ...sky("TAN"), ...CD, CTYPE1A: "LINEAR", CRVAL1A: 4, CD1_1A: 3 },
  "a cube": { ...sky("SIN"), ...CDELT, CROTA2: 12, ...FREQUENCY },
  "a cube with SIP": { ...sky("TAN-SIP"), ...CD, ...SIP, ...FREQUENCY, CD3_3: 1e5 },
  "a logarithmic cube": {
    ...sky("TAN"),
    ...CDELT,
    CTYPE3: "WAVE-LOG",
    CUNIT3: "m",
    CRPIX3: 2,
    CRVAL3: 5e-7,
    CDELT3: 1e-9,
  },
  "a cube with Stokes": { ...sky("SIN"), ...CDELT, ...FREQUENCY, CTYPE4: "STOKES", CRVAL4: 1, CRPIX4: 1, CDELT4: 1 },
  // biome-ignore format: a line for each axis
  "a cube with frequency first": {
    CTYPE1: "FREQ", CUNIT1: "Hz", CRPIX1: 2, CRVAL1: 1.42e9, CDELT1: 1e5,
    CTYPE2: "RA---SIN", CRPIX2: 90, CRVAL2: 10, CDELT2: -0.01,
    CTYPE3: "DEC--SIN", CRPIX3: -50, CRVAL3: 20, CDELT3: 0.01, CROTA3: 20,
  },
};

/** Headers that astropy 5.2.1 refuses or reads against their convention, with what to show it in their place. */
export const AS_MEANT = {
  "SIP beside PV": CASES.SIP,
  "TPV with no terms": CASES["TAN, narrow"],
  "TPV named TAN": { ...CASES["TPV named TAN"], ...sky("TPV") },
  "linear TPV named TAN": { ...CASES["linear TPV named TAN"], ...sky("TPV") },
};

/** A case's shape has a third axis if it describes one, and never a fourth. */
export const shapeOf = (cards) => ("CTYPE3" in cards ? [5, ...SHAPE] : SHAPE);
export const pixelsOf = (cards) => PIXELS.map((pixel, i) => ("CTYPE3" in cards ? [...pixel, i] : pixel));

/** In milliarcseconds. */
export function separation([lon1, lat1], [lon2, lat2]) {
  const half = (degrees) => Math.sin((degrees * Math.PI) / 360) ** 2;
  const cosine = (degrees) => Math.cos((degrees * Math.PI) / 180);
  return (
    (2 * Math.asin(Math.sqrt(half(lat1 - lat2) + cosine(lat1) * cosine(lat2) * half(lon1 - lon2))) * 180 * 3.6e6) /
    Math.PI
  );
}

/** The worst miss, in milliarcseconds on the sky and in parts per billion on other axes. NaN if a value is missing. */
export function worstMiss({ celestialAxes = [] }, ours, theirs) {
  const misses = ours.flatMap((world, i) => [
    celestialAxes.length
      ? separation(...[world, theirs[i]].map((at) => celestialAxes.map((axis) => at[axis] ?? NaN)))
      : 0,
    ...world.map((value, axis) => (celestialAxes.includes(axis) ? 0 : 1e9 * Math.abs(value / theirs[i][axis] - 1))),
  ]);
  return Math.max(...misses);
}

export function jsonFile(value) {
  const path = join(scratch(), "input.json");
  writeFileSync(path, JSON.stringify(value));
  return path;
}
