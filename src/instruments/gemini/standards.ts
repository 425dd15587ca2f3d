import { RADIANS_PER_DEGREE, type SkyPosition, separationArcsec } from "../../sky/angles.js";

/**
 * Gemini's flux standards, as listed with DRAGONS (gemini_instruments/gemini/lookup.py): degrees at J2000, and proper
 * motion east and north in milliarcseconds a year.
 */
const STANDARDS: Record<string, readonly [ra: number, dec: number, east: number, north: number]> = {
  "bd+284211": [327.79593, 28.86399, -35, -57],
  "cd-329927": [212.94302, -33.05399, -4, 7],
  "cd-34241": [10.4455, -33.65234, -17, -19],
  cygob2no9: [308.29474, 41.25228, -3, -5],
  eg21: [47.62925, -68.60094, 39, -103],
  eg81: [174.35988, 14.17058, -80, -45],
  eg131: [290.14551, -7.66669, -61, -162],
  eg274: [245.89099, -39.22949, 77, 0],
  feige34: [159.90307, 43.10256, 13, -25],
  feige56: [181.69681, 11.67018, -7, -7],
  feige66: [189.34798, 25.06663, 2, -27],
  feige67: [190.46579, 17.52215, -7, -37],
  feige110: [349.99333, -5.1656, -11, 0],
  g191b2b: [76.37758, 52.83109, 13, -94],
  gd108: [150.19686, -7.55855, -42, -2],
  gd140: [174.27127, 29.79953, -147, -13],
  hd192281: [303.138, 40.26818, -8, -2],
  hd217086: [344.19662, 62.72713, 0, -2],
  hilt600: [101.30572, 2.13741, -1, -1],
  hz14: [70.25725, 10.99444, 91, -11],
  hz44: [200.89693, 36.13321, -66, -5],
  ltt377: [10.37698, -33.62556, -348, -251],
  ltt1020: [28.70946, -27.47659, 311, -232],
  ltt1788: [57.09422, -39.14361, 214, -189],
  ltt2415: [89.10309, -27.85899, 236, -157],
  ltt2915: [115.08662, -17.41365, 1139, -543],
  ltt3218: [130.38512, -32.94248, -1061, 1346],
  ltt3864: [158.05674, -35.62825, -261, -5],
  ltt4364: [176.42882, -64.84152, 2662, -345],
  ltt4816: [189.70742, -49.80006, -557, -74],
  ltt6248: [234.74853, -28.5936, -233, -177],
  ltt7379: [279.10812, -44.31026, -169, -159],
  ltt7987: [302.73687, -30.21851, -341, -249],
  ltt9239: [343.17098, -20.5925, 79, -314],
  ltt9491: [349.89745, -17.09124, 242, 10],
  pg0205134: [32.01457, 13.60692, 43, -2],
  pg0216032: [34.82879, 3.4476, -4, -31],
  pg0310149: [48.4049, 15.10591, 3, 2],
  pg0823546: [126.70671, 54.46676, 32, -25],
  pg0846249: [132.27448, 24.7522, -2, -7],
  pg0934554: [144.5848, 55.09725, 0, -68],
  pg0939262: [145.71098, 26.01662, -20, -19],
  pg1121145: [171.06321, 14.22951, 3, -4],
  pg1545035: [237.10103, 3.38081, -5, -2],
  pg1708602: [257.31621, 60.16972, -5, 10],
  wolf1346: [308.59119, 25.06382, -404, -563],
};

const MJD_OF_J2000 = 51_544.5;
const MILLIARCSEC_PER_DEGREE = 3.6e6;
const SAME_PLACE_ARCSEC = 2;
const SAME_NAME_ARCSEC = 300;

/** The position after some milliarcseconds a year east and north, from the year `epoch` to the date `mjd`. */
export function afterProperMotion(
  { raDegrees, decDegrees }: SkyPosition,
  [east, north]: readonly [number, number],
  mjd: number,
  epoch: number = 2000,
): SkyPosition {
  const scale = (2000 + (mjd - MJD_OF_J2000) / 365.25 - epoch) / MILLIARCSEC_PER_DEGREE;
  return {
    raDegrees: raDegrees + (scale * east) / Math.cos(decDegrees * RADIANS_PER_DEGREE),
    decDegrees: decDegrees + scale * north,
  };
}

/** The name of the flux standard that was at this position on this date. */
export function fluxStandardAt(position: SkyPosition, mjd: number, object: string = ""): string | undefined {
  const spelt = object.toLowerCase().replaceAll(" ", "");
  return Object.entries(STANDARDS).find(([name, [raDegrees, decDegrees, ...motion]]) => {
    const apart = separationArcsec(position, afterProperMotion({ raDegrees, decDegrees }, motion, mjd));
    return apart < (name === spelt ? SAME_NAME_ARCSEC : SAME_PLACE_ARCSEC);
  })?.[0];
}
