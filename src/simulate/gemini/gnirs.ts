import { Random } from "../random.js";
import { type Field, locate, type Pair, scatterStars } from "./field.js";
import type { Cards } from "./headers.js";
import { InfraredArray } from "./infrared-array.js";
import { type Dithering, InfraredCamera, type InfraredSequence } from "./infrared-camera.js";
import type { GeminiFrame, GeminiNight } from "./night.js";

export interface GnirsOptions {
  readonly seed?: number;
  /** Reads only 384 by 160 pixels round the keyhole, and shortens its wings. The real array cannot. */
  readonly small?: boolean;
  readonly scienceFrames?: number;
  /** Leaves the target as the only star. */
  readonly alone?: boolean;
  /** Of each kind, in place of 10 darks, 8 lamp-on and 8 lamp-off flats. */
  readonly calibrationFrames?: number;
}

/** A slot, and a disc that bulges from its lower side. `middle` is the disc's zero-based centre. */
const FULL = { width: 1024, height: 1022, middle: [511, 461], halfLength: 328 } as const;
const SMALL = { width: 384, height: 160, middle: [191, 104], halfLength: 170 } as const;
const SLOT = { below: 24, above: 41 };
const DISC_RADIUS = 90;
const STRAY_LIGHT = 0.001;

const CARDS: Cards = {
  ...{
    INSTRUME: "GNIRS",
    ARRAYID: "SN7638228.1",
    ARRAYTYP: "ALADDIN_III_1024",
    INPORT: 3,
    IAA: 89.7,
    WAVELENG: 12_500,
  },
  ...{ FILTER1: "Open", FILTER2: "J_G0517", CAMERA: "ShortBlue_G5538", SLIT: "Acq_G5530", DECKER: "Acq_G5531" },
  ...{ GRATING: "32/mmSB_G5533", GRATWAVE: 1.25, GRATORD: 5, PRISM: "MIR_G5537", ACQMIR: "In", COVER: "Open" },
  ...{ DETBIAS: -0.2777, P_MODE: "STARE", DETTEMP: 27.1 },
};

const FAINT = { readout: { seconds: 60, coadds: 1, readNoiseElectrons: 10 }, cards: { LNRS: 16, NDAVGS: 16 } };
const SCIENCE: InfraredSequence = {
  ...{ first: "N20120117S0014", start: "2012-01-17T05:31:10", secondsApart: 78, observationId: "GN-2011B-Q-34-77" },
  ...{ object: "GRB120116A", type: "OBJECT", class: "science", ...FAINT },
};
const DARKS: InfraredSequence = {
  ...{ first: "N20120102S0538", start: "2012-01-02T17:10:02", secondsApart: 72, observationId: "GN-CAL20120102-5" },
  ...{ object: "Dark", type: "DARK", class: "dayCal", readout: FAINT.readout },
  cards: { ...FAINT.cards, FILTER1: "Dark_G0511" },
};
const LAMP_ON: InfraredSequence = {
  ...{ first: "N20120117S0034", start: "2012-01-17T05:59:31", secondsApart: 14, observationId: SCIENCE.observationId },
  ...{ object: "GCALflat", type: "FLAT", class: "partnerCal" },
  ...{ readout: { seconds: 3, coadds: 2, readNoiseElectrons: 30 }, cards: { LNRS: 1, NDAVGS: 16 } },
};
const LAMP_OFF: InfraredSequence = { ...LAMP_ON, first: "N20120117S0042", start: "2012-01-17T06:01:40" };

function keyhole({ middle, halfLength }: typeof FULL | typeof SMALL): (x: number, y: number) => number {
  return (x, y) => {
    const dx = x - middle[0];
    const dy = y - middle[1];
    const inSlot = Math.min(halfLength - Math.abs(dx), dy + SLOT.below);
    const pixelsInside = Math.min(SLOT.above - dy, Math.max(inSlot, DISC_RADIUS - Math.hypot(dx, dy)));
    return Math.max(STRAY_LIGHT, Math.min(1, 0.5 + pixelsInside / 3));
  };
}

/** Offsets that keep the target in the keyhole, and far from where it was in the frames before and after. */
function dither(index: number): Pair {
  const across = [0, 2.4, -2.4, 1.2, -1.2][index % 5];
  const along = [0, 4.5, -4.5, 2.2, -6.5, 6.5, -2.2][index % 7];
  return [across, along];
}

/** The files of the DRAGONS tutorial on a point source seen through the keyhole, with known truth. */
export function simulateGnirs({
  seed = 1,
  small,
  scienceFrames = 20,
  alone,
  calibrationFrames,
}: GnirsOptions = {}): GeminiNight {
  const random = new Random(seed);
  const layout = small ? SMALL : FULL;
  const detector = { width: layout.width, height: layout.height, gain: 13.5, wellElectrons: 90_000 };
  const array = new InfraredArray({ ...detector, illumination: keyhole(layout) }, random);
  const [x, y] = [layout.middle[0] + 1, layout.middle[1] + 1];
  const field: Field = {
    ...{ name: SCIENCE.object, ra: 16.2407, dec: 33.9308, centre: [x, y - 5] },
    ...{ arcsecPerPixel: 0.1517, east: [0, 1], north: [-1, 0] },
  };
  const target = { name: SCIENCE.object, x: x + 0.4, y: y - 5.3, size: 0, electronsPerSecond: 5000 };
  const box = {
    centre: [x, y + 8],
    size: [2 * layout.halfLength, 60],
    electronsPerSecond: [600, 6000],
    apart: 38,
  } as const;
  const stars = scatterStars(random, alone ? 0 : Math.round(layout.halfLength / 30), box, [target]);
  const dithering: Dithering = {
    field,
    objects: [target, ...stars].map((object) => locate(field, object)),
    steps: Array.from({ length: scienceFrames }, (_, i) => ({ role: "on-target", dither: dither(i) })),
    ...{ skyElectronsPerSecond: 110, fwhm: [3.8, 4.6], airmass: 1.08 },
  };
  const cards = { ...CARDS, ROWS: small ? layout.height : 1024, COLS: layout.width };
  const camera = new InfraredCamera(array, random, { cards, field, wcsInExtension: false });

  function* frames(): Generator<GeminiFrame> {
    yield* camera.darks(DARKS, calibrationFrames ?? 10);
    yield* camera.observe(SCIENCE, dithering);
    yield* camera.flats(LAMP_ON, calibrationFrames ?? 8, true);
    yield* camera.flats(LAMP_OFF, calibrationFrames ?? 8, false);
  }
  return {
    objects: dithering.objects,
    detector: camera.truth,
    figures: { instrument: "GNIRS", detector },
    frames: frames(),
  };
}
