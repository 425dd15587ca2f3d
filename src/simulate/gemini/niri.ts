import { NdArray } from "../../array/ndarray.js";
import { Random } from "../random.js";
import { type Field, locate, type Pair, scatterStars, starShift } from "./field.js";
import { type Cards, staticMaskCards } from "./headers.js";
import { type ArraySpecification, Defect, InfraredArray } from "./infrared-array.js";
import { type Dithering, InfraredCamera, type InfraredSequence } from "./infrared-camera.js";
import type { GeminiFrame, GeminiNight } from "./night.js";

export interface NiriOptions {
  readonly seed?: number;
  /** The side of the centred sub-array. */
  readonly size?: 256 | 512 | 1024;
  /** Of each kind: darks, short darks, lamp-on and lamp-off flats. */
  readonly calibrationFrames?: number;
}

const FULL_SIZE = 1024;
const ARCSEC_PER_PIXEL = 0.1163;
const SKY_ELECTRONS_PER_SECOND = 2000;
const SKY_OFFSET_ARCSEC = 300;
const PATTERN: readonly Pair[] = [
  [0, 0],
  [1, 0.9],
  [-0.9, 1],
  [-1, -0.9],
  [0.9, -1],
];

/** For the medium read mode and the shallow well, by rows. None is published for 512. */
const NON_LINEARITY: Record<number, ArraySpecification["nonLinearity"]> = {
  1024: { extraSeconds: 0.09442515154, gamma: 2.787629143e-7, eta: 3.178236042e-12 },
  256: { extraSeconds: 0.01029262589, gamma: 5.540988347e-7, eta: 1.404726339e-12 },
};

const CARDS: Cards = {
  ...{ INSTRUME: "NIRI", ARRAYID: "47911", ARRAYTYP: "ALADDIN_II", INPORT: 1, IAA: 270.541, WAVELENG: 16_500 },
  ...{ CAMERA: "f6", BEAMSPLT: "f6", FPMASK: "f6-cam_G5208", WINDCOVR: "open", MODE: "STARE" },
  ...{ FILTER1: "H_G0203", FILTER2: "open", FILTER3: "Pupil38_G5207" },
  ...{ LNRS: 1, NDAVGS: 16, VDDUC: -3.49, VDET: -2.908, A_VDDUC: -3.49, A_VDET: -2.908, TDETABS: 33.1 },
};

function sequence(
  [first, start, observation]: readonly [first: string, start: string, observation: number],
  what: Pick<InfraredSequence, "object" | "type" | "class">,
  seconds: number,
  coadds: number = 1,
): InfraredSequence {
  return {
    ...{ first, start, ...what },
    observationId: `GN-2015B-Q-31-${observation}`,
    secondsApart: seconds * coadds + (what.type === "OBJECT" ? 15 : 4),
    readout: { seconds, coadds, readNoiseElectrons: 35 },
    cards: what.type === "DARK" ? { FILTER3: "blank" } : {},
  };
}

const DARK = { object: "Dark", type: "DARK", class: "dayCal" } as const;
const FLAT = { object: "GCALflat", type: "FLAT", class: "dayCal" } as const;
const TARGET = { object: "SN2014J", type: "OBJECT", class: "science" } as const;
const STANDARD = { object: "FS 17", type: "OBJECT", class: "partnerCal" } as const;

function fieldAt(name: string, ra: number, dec: number, size: number): Field {
  const centre: Pair = [size / 2 + 0.5, size / 2 + 0.5];
  return { name, ra, dec, centre, arcsecPerPixel: ARCSEC_PER_PIXEL, east: [1, 0], north: [0, 1] };
}

function dithers(stepPixels: number, northArcsec: number = 0): Pair[] {
  const step = Number((stepPixels * ARCSEC_PER_PIXEL).toFixed(1));
  return PATTERN.map(([p, q]) => [p * step, q * step + northArcsec]);
}

/** A galaxy that fills much of the field, and blank sky far to the north. */
function galaxySequence(random: Random, size: number): Dithering {
  const field = fieldAt(TARGET.object, 148.9256, 69.6739, size);
  const [x, y] = field.centre;
  const radius = 0.36 * size;
  const galaxy = {
    name: "galaxy",
    x: x + 3.3,
    y: y - 2.6,
    radius,
    size: radius / 3,
    electronsPerSecond: 500 * radius ** 2,
  };
  const box = { size: [1.15 * size, 1.15 * size], electronsPerSecond: [4000, 90_000], apart: 25 } as const;
  const count = Math.round(8 + size / 20);
  const [, toSky] = starShift(field, [0, SKY_OFFSET_ARCSEC]);
  const stars = [y, y - toSky].flatMap((row) => scatterStars(random, count, { ...box, centre: [x, row] }, [galaxy]));
  const step = Math.max(22, size / 16);
  return {
    field,
    objects: [galaxy, ...stars].map((object) => locate(field, object)),
    steps: [
      ...dithers(step).map((dither) => ({ role: "on-target", dither }) as const),
      ...dithers(1.5 * step, SKY_OFFSET_ARCSEC).map((dither) => ({ role: "on-sky", dither }) as const),
    ],
    ...{ skyElectronsPerSecond: SKY_ELECTRONS_PER_SECOND, fwhm: [4.2, 5], airmass: 1.56 },
  };
}

function standardSequence(random: Random, size: number): Dithering {
  const field = fieldAt(STANDARD.object, 132.8326, 11.8696, size);
  const [x, y] = field.centre;
  const star = { name: STANDARD.object, x: x - 1.7, y: y + 2.2, size: 0, electronsPerSecond: 600_000 };
  const box = {
    centre: field.centre,
    size: [1.2 * size, 1.2 * size],
    electronsPerSecond: [8000, 90_000],
    apart: 45,
  } as const;
  return {
    field,
    objects: [star, ...scatterStars(random, Math.round(6 + size / 64), box, [star])].map((each) => locate(field, each)),
    steps: dithers(Math.max(45, size / 12)).map((dither) => ({ role: "standard", dither })),
    ...{ skyElectronsPerSecond: SKY_ELECTRONS_PER_SECOND, fwhm: [4.2, 5], airmass: 1.1 },
  };
}

/** The archive's mask covers the whole array, and is too old to know a third of the defects. */
function staticMask(camera: InfraredCamera, { defects, specification }: InfraredArray, random: Random): GeminiFrame {
  const { width } = specification;
  const margin = (FULL_SIZE - width) / 2;
  const mask = new Int32Array(FULL_SIZE * FULL_SIZE);
  for (const [i, defect] of defects.entries()) {
    if (defect !== Defect.none && random.uniform() < 2 / 3)
      mask[(margin + Math.floor(i / width)) * FULL_SIZE + margin + (i % width)] = 1;
  }
  const taken = sequence(
    ["N20010317S0001", "2001-03-17T16:33:56", 1],
    { object: "BPM", type: "BPM", class: "dayCal" },
    2.001,
  );
  const cards = staticMaskCards("2013-04-11T12:16:00");
  const { truth, hdus } = camera.frame({ ...taken, cards }, 0, "bpm", new NdArray(mask, [FULL_SIZE, FULL_SIZE]));
  hdus[1].header.set("EXTNAME", "SCI").set("EXTVER", 1);
  return { truth: { ...truth, file: "bpm_20010317_niri_niri_11_full_1amp.fits" }, hdus };
}

/** The files of the DRAGONS tutorial on an extended source with offsets to sky, with known truth. */
export function simulateNiri({ seed = 1, size = FULL_SIZE, calibrationFrames = 10 }: NiriOptions = {}): GeminiNight {
  const random = new Random(seed);
  const detector = { width: size, height: size, gain: 12.3, wellElectrons: 200_000, nonLinearity: NON_LINEARITY[size] };
  const array = new InfraredArray(detector, random);
  const target = galaxySequence(random, size);
  const standard = standardSequence(random, size);
  const camera = new InfraredCamera(array, random, { cards: CARDS, field: target.field, wcsInExtension: true });

  function* frames(): Generator<GeminiFrame> {
    const count = calibrationFrames;
    yield* camera.observe(sequence(["N20160102S0270", "2016-01-02T12:41:07", 126], TARGET, 20.002), target);
    yield* camera.observe(sequence(["N20160102S0295", "2016-01-02T13:22:40", 128], STANDARD, 2.001, 5), standard);
    yield* camera.flats(sequence(["N20160102S0363", "2016-01-02T16:20:12", 130], FLAT, 42.001), count, false);
    yield* camera.flats(sequence(["N20160102S0373", "2016-01-02T16:28:30", 130], FLAT, 42.001), count, true);
    yield* camera.darks(sequence(["N20160102S0423", "2016-01-02T17:02:44", 131], DARK, 20.002), count);
    yield* camera.darks(sequence(["N20160103S0463", "2016-01-03T16:51:19", 132], DARK, 1.001), count, "short-dark");
    yield staticMask(camera, array, random);
  }
  return {
    objects: [...target.objects, ...standard.objects],
    detector: camera.truth,
    figures: { instrument: "NIRI", detector },
    frames: frames(),
  };
}
