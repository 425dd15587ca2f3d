import { join } from "node:path";
import { NdArray } from "../../array/ndarray.js";
import { writeFits } from "../../fits/file.js";
import { Header } from "../../fits/header.js";
import { Random } from "../random.js";
import { sexagesimal } from "../sexagesimal.js";
import { writeTruthPlanes, writeTruthSummary } from "../truth.js";
import { Detector, RAW_COLUMNS, type Window } from "./detector.js";
import { type Drift, type Emitter, render } from "./render.js";
import {
  arcLamp,
  DISC,
  DISC_LINES,
  disc,
  domeLamp,
  FEIGE_110,
  nightSky,
  ofMagnitude,
  star,
  twilight,
  View,
} from "./scenes.js";
import { COLUMNS, type GratingName, Spectrograph } from "./spectrograph.js";

export interface WifesOptions {
  readonly seed?: number;
  readonly gratings?: readonly GratingName[];
  /** The first and last row that are read, as DETSEC has them. */
  readonly rows?: readonly [number, number];
  readonly binning?: number;
  /** Which of the night's exposures to take, by name. */
  readonly only?: RegExp;
  /** The nodded star's AB magnitude. */
  readonly noddedMagnitude?: number;
}

interface Exposure {
  readonly name: string;
  readonly type: string;
  /** After 06:00 UT. */
  readonly minutes: number;
  readonly seconds: number;
  readonly object?: string;
  readonly view?: View;
  readonly emitters?: Emitter[];
  /** For nod-and-shuffle. */
  readonly skySeconds?: number;
}

const START = Date.UTC(2024, 8, 5, 6);
const SHUFFLE_ROWS = 80;
const STILL: Drift = { columns: 0, rows: 0 };
const timeAt = (minutes: number): number => START + 60_000 * minutes;

/** Places are in degrees. Each spectrum is flat, at its AB magnitude. */
const STARS = {
  star: { ra: 310, dec: -52, magnitude: 15 },
  nodded: { ra: 20, dec: -40, magnitude: 16.5 },
};
const GALAXY = { ra: 335, dec: -20 };

/** The sky has no lines in U7000 to show a drift, so its arc is taken beside the disc. */
const arcMinutes = ({ grating }: Spectrograph): number => (grating === "U7000" ? 336 : 40);

function calibrations(arm: Spectrograph, random: Random): Exposure[] {
  const perAngstrom = 2.4 / arm.fwhmAngstrom;
  const lamp = (): number => (arm.isRed ? 6e4 : 1.3e5) * perAngstrom * random.uniform(0.96, 1.04);
  return [
    ...[1, 2, 3].map((n) => ({ name: `bias${n}`, type: "ZERO", minutes: 2 * n, seconds: 0 })),
    ...[1, 2, 3].map((n) => ({
      name: `dome${n}`,
      type: "FLAT",
      minutes: 20 + 2 * n,
      seconds: 8,
      emitters: [domeLamp(lamp(), false)],
    })),
    { name: "lateBias", type: "ZERO", minutes: 215, seconds: 0 },
    { name: "wire", type: "WIRE", minutes: 32, seconds: 8, emitters: [domeLamp(lamp(), true)] },
    { name: "arc", type: "ARC", minutes: arcMinutes(arm), seconds: 30, emitters: [arcLamp(arm.isRed ? 2500 : 2e4)] },
    ...[1, 2].map((n) => ({
      ...{ name: `twilight${n}`, type: "SKYFLAT", minutes: 115 + 3 * n, seconds: 20 },
      emitters: [twilight((6e4 * perAngstrom) / n, -0.6 * n)],
    })),
  ];
}

function observations(random: Random, stars: typeof STARS): Exposure[] {
  const angle = Math.round(random.uniform(0, 360));
  const viewOf = (
    { ra, dec }: { ra: number; dec: number },
    minutes: number,
    seconds: number,
    [east, north]: readonly number[] = [0, 0],
  ): View =>
    new View(
      ra + east / 3600 / Math.cos((dec * Math.PI) / 180),
      dec + north / 3600,
      angle,
      timeAt(minutes + seconds / 120),
    );
  const onStar = (
    name: string,
    object: keyof typeof STARS | "Feige 110",
    minutes: number,
    seconds: number,
  ): Exposure => {
    const aim = [random.uniform(-0.5, 0.5), random.uniform(-0.5, 0.5)].map(
      (arcsec) => (name === "star2" ? 2 : 1) * arcsec,
    );
    const view = viewOf(object === "Feige 110" ? FEIGE_110 : stars[object], minutes, seconds, aim);
    const light = object === "Feige 110" ? FEIGE_110.light : ofMagnitude(() => stars[object].magnitude);
    const image = star(view, light, seconds, [-aim[0], -aim[1]], random.uniform(1.2, 1.7));
    return { name, type: "OBJECT", object, minutes, seconds, view, emitters: [image, nightSky(seconds)] };
  };
  const view = viewOf(GALAXY, 330, 900);
  return [
    onStar("star1", "star", 190, 600),
    onStar("star2", "star", 202, 600),
    {
      name: "disc",
      type: "OBJECT",
      object: "disc",
      minutes: 330,
      seconds: 900,
      view,
      emitters: [disc(view, 900), nightSky(900)],
    },
    {
      name: "sky",
      type: "SKY",
      object: "disc",
      minutes: 347,
      seconds: 600,
      view: viewOf(GALAXY, 347, 600, [0, 200]),
      emitters: [nightSky(600)],
    },
    onStar("standard", "Feige 110", 440, 120),
    { ...onStar("nodded", "nodded", 520, 600), skySeconds: 300 },
  ];
}

function headerOf(arm: Spectrograph, { firstRow, height, binning }: Window, exposure: Exposure): Header {
  const { type, minutes, seconds, object, view, skySeconds } = exposure;
  return Header.from({
    ...{ INSTRUME: "WiFeS", CAMERA: arm.isRed ? "WiFeSRed" : "WiFeSBlue", IMAGETYP: type, OBJECT: object ?? type },
    ...{ [arm.isRed ? "GRATINGR" : "GRATINGB"]: arm.grating, BEAMSPLT: `RT${arm.dichroic}`, CCDSUM: `1 ${binning}` },
    DETSEC: `[1:${RAW_COLUMNS},${firstRow + 1}:${firstRow + height * binning}]`,
    "DATE-OBS": new Date(timeAt(minutes)).toISOString().slice(0, -1),
    ...{ EXPTIME: seconds, SEXPTIME: skySeconds, WIFESOBS: skySeconds ? "NodAndShuffle" : "ClassicalEqual" },
    LAMP: type === "ARC" ? "Ne-Ar" : undefined,
    ...(view && {
      RA: sexagesimal(view.ra / 15, 3),
      DEC: sexagesimal(view.dec, 3),
      TELPAN: view.angle,
      AIRMASS: Number(view.airmass.toFixed(4)),
    }),
  });
}

/** At every 64th column of each row that is read. */
function trueWavelengths(arm: Spectrograph, { firstRow, height, binning }: Window): NdArray {
  const values = Float64Array.from({ length: 64 * height }, (_, i) => {
    const row = firstRow + (Math.floor(i / 64) + 0.5) * binning - 0.5;
    const slice = arm.slices[Math.max(0, Math.min(24, Math.round((3991 - row) / 160.8)))];
    const { start, stretch } = arm.rowMap(slice, row);
    return arm.wavelength(start + stretch * 64 * (i % 64));
  });
  return new NdArray(values, [height, 64]);
}

/** A night of both arms: a dithered star, a disc with an offset sky, a nodded star and a standard. Returns the frames' paths. */
export function writeWifesNight(
  folder: string,
  options: WifesOptions = {},
  onFrame?: (path: string) => void,
): string[] {
  const { seed = 1, gratings = ["B3000", "R3000"], rows = [1, 4112], binning = 2, only = /./ } = options;
  const window = { firstRow: rows[0] - 1, height: Math.floor((rows[1] - rows[0] + 1) / binning), binning };
  const stars = { ...STARS, nodded: { ...STARS.nodded, magnitude: options.noddedMagnitude ?? STARS.nodded.magnitude } };
  const onSky = observations(new Random(seed), stars);
  const frames: { file: string; name: string; grating: string; flexure: number }[] = [];
  const arms = gratings.map((grating, index) => {
    const random = new Random(1000 * seed + index);
    const arm = new Spectrograph(grating, random);
    const detector = new Detector(arm.isRed, window, random);
    const [phase, reach] = [random.uniform(0, 6), random.uniform(0.4, 0.9)];
    for (const exposure of [...calibrations(arm, random), ...onSky].filter(({ name }) => only.test(name))) {
      const { name, type, minutes, seconds, emitters, view, skySeconds } = exposure;
      // The spectrograph cools through the night.
      const drift = view
        ? {
            columns: reach * (Math.sin(phase + minutes / 200) - Math.sin(phase + arcMinutes(arm) / 200)),
            rows: 0.3 * Math.cos(phase + minutes / 200),
          }
        : STILL;
      const electrons = emitters && render(arm, detector, window, emitters, drift, type === "FLAT" || type === "WIRE");
      if (electrons && skySeconds) {
        const sky = render(arm, detector, window, [nightSky(skySeconds)], drift);
        const shift = (SHUFFLE_ROWS / binning) * COLUMNS;
        for (let pixel = shift; pixel < electrons.length; pixel++) electrons[pixel] += sky[pixel - shift];
      }
      const raw = detector.read(electrons, emitters && detector.cosmicRays(seconds + (skySeconds ?? 0)));
      const header = headerOf(arm, window, exposure);
      const stamp = header.text("DATE-OBS")?.slice(0, 19).replace(/[-:]/g, "");
      const file = `OBK-${Math.round(minutes) + 1000}-WiFeS-${arm.isRed ? "Red-" : "Blue"}-UT${stamp}-0.fits`;
      writeFits(join(folder, file), [{ header, data: new NdArray(raw, [window.height, RAW_COLUMNS]) }]);
      frames.push({ file, name, grating, flexure: drift.columns });
      onFrame?.(join(folder, file));
    }
    writeTruthPlanes(folder, `${grating}.fits`, { WAVELENGTH: trueWavelengths(arm, window) });
    // As the flat's report has them: binned rows of the whole detector, from 1.
    return { grating, sliceRows: arm.slices.map((slice) => (slice.rowAt(2047.5) + 0.5) / binning + 0.5) };
  });
  writeTruthSummary(folder, {
    window,
    arms,
    stars,
    disc: { ...DISC, ...GALAXY, lines: DISC_LINES.map(([rest]) => rest) },
    frames,
  });
  return frames.map(({ file }) => join(folder, file));
}
