import type { Fibre, FibreBundle, FibreSlit } from "../../dataset/fibre-bundle.js";
import type { HeaderView } from "../../dataset/instrument.js";
import { RADIANS_PER_DEGREE } from "../../sky/angles.js";
import { binningOf, familyOf, focalPlaneOf } from "./gmos-focal-plane.js";
import { actualCentralWavelength, anamorphicFactor, dispersion, isSouth } from "./gmos-optics.js";
import { filterWheels, numberOf } from "./keywords.js";
import { isOnBottomPort, offsetPosition } from "./pointing.js";

// The figures are those of Gemini Observatory's mask definition files, as published with DRAGONS.

const PITCH_ARCSEC = 0.2;
const COLUMN_ARCSEC = (PITCH_ARCSEC * Math.sqrt(3)) / 2;
const PER_COLUMN = 25;
const PER_BLOCK = 2 * PER_COLUMN;
const PER_SLIT = 15 * PER_BLOCK;
/** The far field's first column, counted from the near field's. */
const FAR_COLUMN = 65.0229 / COLUMN_ARCSEC;

/** Blocks in order along the red slit and then the blue. Numbers look at the object, and letters at the sky. */
const BLOCKS = {
  north: "I 11 12 13 H 14 15 G 16 17 F 18 19 20 J A 10 9 8 E 7 6 D 5 4 C 3 2 1 B",
  south: "I 17 H 16 20 15 F 14 19 13 G 12 18 11 J B 4 C 5 1 6 E 7 2 8 D 9 3 10 A",
};
const SOUTH_BROKEN = [138, 205, 450, 690, 692, 749, 750, 800, 1000, 1270, 1400, 1500];
const MISSING = {
  "GMOS-N": [1, 775, 1152, 1155],
  "GMOS-S": SOUTH_BROKEN,
  "GMOS-S of 2003": [...SOUTH_BROKEN, 300, 350, 400, 600, 650, 850, 1050, 1100, 1150, 1200, 1300, 1350, 1450],
  "GMOS-S Hamamatsu": [...SOUTH_BROKEN, 743, 744, 745, 746, 747, 748, 1494, 1495, 1496, 1497, 1498, 1499],
};
export type MaskEpoch = keyof typeof MISSING;
const MJD_OF_2004 = 53_005;

/** 175 mm at 1.611 arcseconds a millimetre, as in the Gemini IRAF package. */
const SLIT_SEPARATION_ARCSEC = 282;
const SLITS: Record<string, readonly ("red" | "blue")[]> = {
  "IFU-2": ["red", "blue"],
  "IFU-R": ["red"],
  "IFU-B": ["blue"],
};

/** Nanometres at half transmission, after Gemini Observatory's list of filters. */
const PASSBANDS: Record<string, readonly [number, number]> = {
  ...{ u: [336, 385], g: [398, 552], r: [562, 698], i: [706, 850], ri: [560, 850], CaT: [780, 933] },
  ...{ z: [848, Infinity], Z: [830, 925], Y: [970, 1070] },
  ...{ GG455: [460, Infinity], OG515: [520, Infinity], RG610: [615, Infinity], RG780: [780, Infinity] },
};
const CCD_BAND = [350, 1060] as const;

/** The x of a block's first column of lenslets. */
function columnOf(block: string, south: boolean): number {
  const letter = "ABCDEFGHIJ".indexOf(block);
  const fromEdge = 2 * (letter < 0 ? Number(block) - 1 : letter);
  if (south) return (letter < 0 ? FAR_COLUMN - 1 : 18) - fromEdge;
  return (letter < 0 ? 39 : FAR_COLUMN) - fromEdge;
}

/** Both slits. A block runs along one column of lenslets and back along the next; the blue slit's run backwards. */
export function maskTable(epoch: MaskEpoch): Fibre[] {
  const south = epoch !== "GMOS-N";
  return BLOCKS[south ? "south" : "north"].split(" ").flatMap((block, index) =>
    Array.from({ length: PER_BLOCK }, (_, place): Fibre => {
      const number = index * PER_BLOCK + place + 1;
      const along = number > PER_SLIT ? PER_BLOCK - 1 - place : place;
      const back = along >= PER_COLUMN;
      const step = back ? along - PER_COLUMN : along;
      const up = back === south ? step : PER_COLUMN - 1 - step;
      return {
        ...{ number, block, sky: Number.isNaN(Number(block)), expected: !MISSING[epoch].includes(number) },
        x: COLUMN_ARCSEC * (columnOf(block, south) + (back ? (south ? 1 : -1) : 0)),
        y: PITCH_ARCSEC * (up + (back ? 0.5 : 0)),
      };
    }),
  );
}

function epochOf(view: HeaderView): MaskEpoch {
  if (!isSouth(view)) return "GMOS-N";
  if (familyOf(view) === "Hamamatsu") return "GMOS-S Hamamatsu";
  return (view.describe("mjd") ?? Infinity) < MJD_OF_2004 ? "GMOS-S of 2003" : "GMOS-S";
}

/** The table's x runs against the columns of a direct image, and its y is taken to run with the rows. */
function axesOf(view: HeaderView): FibreBundle["axes"] {
  const angle = (numberOf(view, "PA") ?? 0) * RADIANS_PER_DEGREE;
  const [p, q] = isOnBottomPort(view) ? (isSouth(view) ? [1, 1] : [-1, -1]) : [1, -1];
  return [
    [p * Math.cos(angle), -p * Math.sin(angle)],
    [q * Math.sin(angle), q * Math.cos(angle)],
  ];
}

export function hasKnownFibreMask(view: HeaderView): boolean {
  return Object.hasOwn(SLITS, view.text("MASKNAME") ?? "");
}

export function fibreBundle(view: HeaderView): FibreBundle | undefined {
  if (view.describe("spectralLayout") !== "fibres") return undefined;
  const [centre, perPixel] = [actualCentralWavelength(view), dispersion(view)];
  const pixelArcsec = (focalPlaneOf(view)?.arcsecPerPixel ?? NaN) * (binningOf(view)?.[0] ?? NaN);
  const half = SLIT_SEPARATION_ARCSEC / (2 * pixelArcsec * anamorphicFactor(view));
  if (!centre || !perPixel || !half) return undefined;
  const filters = (filterWheels(view, { pretty: true }) ?? "").split("&");
  const bands = [CCD_BAND, ...filters.flatMap((name) => (Object.hasOwn(PASSBANDS, name) ? [PASSBANDS[name]] : []))];
  const epoch = epochOf(view);
  return {
    slits: SLITS[view.text("MASKNAME") ?? ""].map(
      (name): FibreSlit =>
        name === "red"
          ? { name, numbers: [1, PER_SLIT], offsetPixels: -half }
          : { name, numbers: [PER_SLIT + 1, 2 * PER_SLIT], offsetPixels: half },
    ),
    ...{ tableName: `the built-in table for ${epoch}`, fibres: () => maskTable(epoch), pitchArcsec: PITCH_ARCSEC },
    ...{ centreAngstrom: 10 * centre, dispersionAngstrom: 10 * perPixel },
    passbandAngstrom: [10 * Math.max(...bands.map(([blue]) => blue)), 10 * Math.min(...bands.map(([, red]) => red))],
    axes: axesOf(view),
    pointing: offsetPosition(view),
  };
}
