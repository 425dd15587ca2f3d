import { Random } from "../random.js";
import type { SkyObject } from "../starfield.js";
import { type Field, locate, type Pair, scatterStars, trueOffset } from "./field.js";
import { GmosCamera } from "./gmos-camera.js";
import { CCD_COLUMNS, CCD_ROWS, CCDS, type GmosReadout } from "./gmos-detector.js";
import { fileName, type Sequence } from "./headers.js";
import type { GeminiFrame, GeminiNight, TrueObject } from "./night.js";

export interface GmosOptions {
  readonly seed?: number;
  readonly binning?: 2 | 4;
  readonly roi?: keyof typeof ROWS;
  /** Of each kind: biases for the science, biases for the flats, and twilight flats. */
  readonly calibrationFrames?: number;
  readonly scienceFrames?: number;
  /** Whether light is kept to the imaging field, which leaves half of each outer CCD dark. It is by default. */
  readonly fieldStop?: boolean;
}

const ROWS = {
  "Full Frame": { firstRow: 1, rows: CCD_ROWS },
  "Central Spectrum": { firstRow: 1625, rows: 1024 },
  Custom: { firstRow: 1857, rows: 512 },
} as const;

const ARCSEC_PER_UNBINNED_PIXEL = 0.0807;
const ZERO_POINT_ABOVE_AIR = 28.222;
const EXTINCTION_PER_AIRMASS = 0.05;
const AIRMASS = 1.15;
const ZERO_POINT = ZERO_POINT_ABOVE_AIR - EXTINCTION_PER_AIRMASS * AIRMASS;
const SKY_ELECTRONS_PER_SECOND_ARCSEC2 = 5000;
const WCS_ERROR_ARCSEC: Pair = [2.6, -1.9];
const SCIENCE_SECONDS = 40;

const SCIENCE: Sequence = {
  ...{ first: "N20170614S0201", start: "2017-06-14T11:57:59", secondsApart: 85, observationId: "GN-2017A-SV-151-382" },
  ...{ object: "starfield", type: "OBJECT", class: "science" },
};
const BIAS = { secondsApart: 35, object: "Bias", type: "BIAS", class: "dayCal" } as const;
const BIASES: readonly Sequence[] = [
  { ...BIAS, first: "N20170613S0180", start: "2017-06-13T15:41:20", observationId: "GN-CAL20170613-3" },
  { ...BIAS, first: "N20170615S0534", start: "2017-06-15T15:52:03", observationId: "GN-CAL20170615-14" },
];
const TWILIGHTS: Sequence = {
  ...{ first: "N20170702S0178", start: "2017-07-02T15:08:45", secondsApart: 50, observationId: "GN-CAL20170702-6" },
  ...{ object: "Twilight", type: "OBJECT", class: "dayCal" },
};
const MASK: Sequence = { ...BIASES[0], start: "2017-03-06T15:00:00", object: "BPM", type: "BPM" };

/** Steps wider than the gaps between the CCDs, on a spiral so that none repeats. */
function dither(index: number): Pair {
  const along = (amplitude: number, f: (angle: number) => number): number =>
    Math.round(10 * amplitude * Math.sqrt(index) * f(2.4 * index)) / 10 + 0;
  return [along(7, Math.cos), along(4, Math.sin)];
}

function scatterField(random: Random, field: Field, { binning, rows }: GmosReadout): SkyObject[] {
  const count = Math.round(45 + rows / 12);
  const box = { centre: field.centre, size: [4400 / binning, (rows + 100) / binning], apart: 70 / binning } as const;
  const stars = scatterStars(random, count, { ...box, electronsPerSecond: [500, 25_000] });
  const saturated = scatterStars(random, Math.ceil(count / 100), { ...box, electronsPerSecond: [2e5, 4e5] }, stars);
  const galaxies = scatterStars(random, count / 20, { ...box, electronsPerSecond: [2000, 20_000] }, [
    ...stars,
    ...saturated,
  ]);
  return [...stars, ...saturated, ...galaxies.map((galaxy) => ({ ...galaxy, size: random.uniform(20, 36) / binning }))];
}

/** As from a survey: with errors, with some stars missing, and with a few that have varied since. */
function referenceCatalogue(random: Random, objects: readonly TrueObject[]): string {
  const rows = objects
    .filter(({ size }) => size === 0 && random.uniform() < 0.85)
    .map(({ ra, dec, electronsPerSecond }) => {
      const magnitude = ZERO_POINT - 2.5 * Math.log10(electronsPerSecond);
      const error = Math.hypot(0.01, 0.03 * 10 ** (0.4 * (magnitude - 21.5)));
      const varied = random.uniform() < 0.04 ? random.uniform(-0.6, 0.6) : 0;
      const position = [ra, dec].map((degrees) => (degrees + (0.02 / 3600) * random.normal()).toFixed(7));
      return [...position, (magnitude + varied + error * random.normal()).toFixed(4), error.toFixed(4)].join();
    });
  return `${["ra,dec,mag,mag_err", ...rows].join("\n")}\n`;
}

function* biases(camera: GmosCamera, sequence: Sequence, count: number): Generator<GeminiFrame> {
  for (let i = 0; i < count; i++) {
    const { hdus } = camera.expose(sequence, i, { seconds: 0 });
    yield { truth: { file: fileName(sequence, i), role: "bias", seconds: 0 }, hdus };
  }
}

/** The dawn sky brightens, and a few stars show through it, never in the same place. */
function* twilights(camera: GmosCamera, field: Field, random: Random, count: number): Generator<GeminiFrame> {
  const { width, height } = camera.ccds[1];
  const box = {
    centre: field.centre,
    size: [2 * width, height],
    electronsPerSecond: [2000, 20_000],
    apart: 0,
  } as const;
  const blank = { ...field, ra: 338.2, dec: 23.9 };
  for (let i = 0; i < count; i++) {
    const seconds = Math.max(2, 12 - 2 * i);
    const level = random.uniform(35_000, 65_000);
    const stars = camera.render(scatterStars(random, 6, box), [0, 0], 1 / field.arcsecPerPixel, seconds);
    const light = stars.map((image) => image.map((electrons) => electrons + level));
    const aim = { field: blank, dither: [20 * i, 0], wcsErrorArcsec: WCS_ERROR_ARCSEC, airmass: 1.02 } as const;
    const { hdus } = camera.expose(TWILIGHTS, i, { seconds, light, aim });
    yield { truth: { file: fileName(TWILIGHTS, i), role: "twilight", seconds }, hdus };
  }
}

function* science(
  camera: GmosCamera,
  field: Field,
  objects: readonly SkyObject[],
  random: Random,
  count: number,
): Generator<GeminiFrame> {
  const seconds = SCIENCE_SECONDS;
  for (let i = 0; i < count; i++) {
    const aim = { field, dither: dither(i), wcsErrorArcsec: WCS_ERROR_ARCSEC, airmass: AIRMASS };
    const offset = trueOffset(field, aim.dither, i === 0, random);
    const fwhm = random.uniform(0.95, 1.1) / field.arcsecPerPixel;
    const sky = SKY_ELECTRONS_PER_SECOND_ARCSEC2 * field.arcsecPerPixel ** 2 * random.uniform(0.95, 1.05);
    const electrons = camera.render(objects, offset, fwhm, seconds);
    const light = camera.ccds.map(({ fringes }, k) => electrons[k].map((own, at) => own + sky * seconds * fringes[at]));
    const { hdus, cosmicRays } = camera.expose(SCIENCE, i, { seconds, light, aim });
    yield {
      truth: { file: fileName(SCIENCE, i), role: "on-target", seconds, offset, fwhm, skyElectronsPerSecond: sky },
      hdus,
      planes: { OBJECTS: camera.ccds.map((ccd, k) => ccd.image(electrons[k])), COSMICS: cosmicRays },
    };
  }
}

/** A dithered star field in z with GMOS-N, under the file names of the DRAGONS imaging tutorial, with known truth. */
export function simulateGmos(options: GmosOptions = {}): GeminiNight {
  const {
    seed = 1,
    binning = 2,
    roi = "Full Frame",
    calibrationFrames = 5,
    scienceFrames = 5,
    fieldStop = true,
  } = options;
  const random = new Random(seed);
  const readout = { binning, ...ROWS[roi] };
  const field: Field = {
    ...{ name: SCIENCE.object, ra: 285.0043, dec: 24.9809, east: [-1, 0], north: [0, -1] },
    centre: [CCD_COLUMNS / 2 / binning + 0.5, (CCD_ROWS / 2 - readout.firstRow + 1) / binning + 0.5],
    arcsecPerPixel: ARCSEC_PER_UNBINNED_PIXEL * binning,
  };
  const camera = new GmosCamera(readout, field, random, { fieldStop });
  const objects = scatterField(random, field, readout).map((object) => locate(field, object));

  function* frames(): Generator<GeminiFrame> {
    yield* biases(camera, BIASES[0], calibrationFrames);
    yield* science(camera, field, objects, random, scienceFrames);
    yield* biases(camera, BIASES[1], calibrationFrames);
    yield* twilights(camera, field, random, calibrationFrames);
    const file = `bpm_20170306_gmos-n_Ham_${binning}${binning}_full_12amp.fits`;
    yield { truth: { file, role: "bpm", seconds: 0 }, hdus: camera.staticMask(MASK) };
  }
  return {
    objects,
    detector: camera.truth,
    figures: {
      ...{ instrument: "GMOS-N", detector: { ...readout, ccds: CCDS }, wcsErrorArcsec: WCS_ERROR_ARCSEC },
      ...{ zeroPoint: ZERO_POINT, zeroPointAboveAir: ZERO_POINT_ABOVE_AIR },
    },
    texts: { "catalogue.csv": referenceCatalogue(random, objects) },
    frames: frames(),
  };
}
