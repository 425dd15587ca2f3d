import { NdArray } from "../../array/ndarray.js";
import { Random } from "../random.js";
import { filtered } from "../spectra/light.js";
import type { SpectralFrame, SpectralNight } from "../spectra/night.js";
import { airmassOnMaunaKea, FEIGE_34, hotFilament, NIGHT_SKY, plainStar, type Target } from "../spectra/sources.js";
import { type Field, type Pair, RADIANS } from "./field.js";
import { GmosCamera } from "./gmos-camera.js";
import { CCD_COLUMNS, CCD_ROWS } from "./gmos-detector.js";
import { type Beam, type Exposure, FibreSpectrograph } from "./gmos-ifu-optics.js";
import { COPPER_ARGON, type Disc, diffuse, discBeam, starBeam, type View } from "./gmos-ifu-sky.js";
import { BLOCK_ROWS, buildUnit, maskDefinition } from "./gmos-ifu-unit.js";
import { type Aim, fileName, type Sequence, sequencesOf } from "./headers.js";

export interface GmosIfuOptions {
  readonly seed?: number;
  readonly mask?: "IFU-2" | "IFU-R" | "IFU-B";
  /** Of each slit's 15. With fewer, only their rows are read, and each frame carries a mask table to match. */
  readonly blocks?: number;
  /** Of the columns. */
  readonly binning?: 1 | 2;
  /** Only one slit can do without the r filter. */
  readonly open?: boolean;
  readonly biases?: number;
  /** With R831, much of the two slits' spectra overlap. */
  readonly grating?: "B600" | "R831";
  readonly exposures?: number;
  /** Each after the first is seen through cloud. */
  readonly standards?: number;
  /** The FWHM in arcseconds. */
  readonly seeing?: number;
}

const SLITS = { "IFU-2": [0, 1], "IFU-R": [0], "IFU-B": [1] };
const GRATINGS = { B600: "B600+_G5307", R831: "R831+_G5302" };
const FIELD_NAME = "Simulated field";
const TARGET = { name: FIELD_NAME, ra: 176.2, dec: -12.4 };
const STAR_MAGNITUDE = 16;
const ANGLE_DEGREES = 35;
/** The instrument's offsets p and q, in arcseconds. */
const DITHERS: readonly Pair[] = [
  [0, 0],
  [0.25, -0.35],
  [-0.2, 0.3],
];
/** High enough for the top fibres to miss the detector. */
const FIRST_FIBRE_ROW = 70;

const sequence = sequencesOf("GN-2018A-Q-2", 9, 90);

function toEastNorth([p, q]: Pair): Pair {
  const [cos, sin] = [Math.cos, Math.sin].map((wave) => wave(ANGLE_DEGREES * RADIANS));
  return [p * cos + q * sin, q * cos - p * sin];
}

/** A night with GMOS-N's fibre unit, B600 at 625 nm and the r filter: a star beside a rotating disc, and a standard. */
export function simulateGmosIfu(options: GmosIfuOptions = {}): SpectralNight {
  const {
    seed = 1,
    mask = "IFU-2",
    grating = "B600",
    blocks = 15,
    binning = 1,
    biases = 5,
    exposures = 2,
    standards = 1,
    seeing = 0.65,
  } = options;
  const random = new Random(seed);
  const whole = blocks === 15;
  const rows = whole ? CCD_ROWS : 8 * Math.floor((blocks * BLOCK_ROWS + FIRST_FIBRE_ROW - 36) / 8);
  const readout = { binning, rowBinning: 1, firstRow: whole ? 1 : (CCD_ROWS - rows) / 2 + 1, rows };
  const fibres = buildUnit(random, SLITS[mask], blocks, FIRST_FIBRE_ROW);
  const centreAngstrom = 6250 + random.uniform(-15, 15);
  const optics = new FibreSpectrograph(
    {
      linesPerMillimetre: Number(grating.slice(1)),
      centreAngstrom,
      filterAngstrom: options.open ? [3800, 10_000] : [5620, 6980],
      binning,
      rows,
      axisRow: rows / 2,
    },
    fibres,
  );
  const [[eastX, northX], [eastY, northY]] = [toEastNorth([-1, 0]), toEastNorth([0, -1])];
  const field: Field = {
    ...{ ...TARGET, east: [eastX * binning, eastY], north: [northX * binning, northY] },
    ...{ centre: [CCD_COLUMNS / 2 / binning + 0.5, rows / 2], arcsecPerPixel: 0.0807 },
  };
  const camera = new GmosCamera(readout, field, random, { fieldStop: false, even: true });
  const lenslets = fibres.filter(({ sky }) => !sky);
  const [left, right] = [Math.min, Math.max].map((extreme) => extreme(...lenslets.map(({ x }) => x)));
  const middle: Pair = [(left + right) / 2, 2.45];
  const anywhere = (reach: number): Pair => [random.uniform(-reach, reach), random.uniform(-reach, reach)];
  const star = {
    place: toEastNorth([0.1 * (left - right) * Number(whole) + random.uniform(-0.1, 0.1), random.uniform(0.3, 0.5)]),
    magnitude: STAR_MAGNITUDE,
  };
  const disc: Disc = {
    ...{ centre: toEastNorth([0.15 * (right - left), -0.7]), scaleArcsec: 0.8, angleDegrees: random.uniform(0, 360) },
    ...{ axisRatio: 0.7, speed: 130, turnArcsec: 0.9, angstrom: grating === "B600" ? 6700 : 6200, flux: 4e-13 },
  };
  // The flat is taken at the target, and the arc by day at the zenith.
  const nightFlexure: Pair = [random.uniform(-2.5, 2.5), 0];
  const flexed = (reach: number): Pair => [nightFlexure[0] + random.uniform(-0.5, 0.5), random.uniform(-reach, reach)];

  function take(
    type: SpectralFrame["type"],
    taken: Sequence,
    exposure: Exposure,
    aim?: Aim,
    dither: Pair = [0, 0],
  ): SpectralFrame {
    const { light, wavelengths, objects } = optics.render(exposure, type === "science");
    // The bottom of real flats has a bright band that is no fibre.
    if (type === "flat")
      for (const [ccd, image] of light.entries())
        optics.paint(
          image,
          ccd,
          FIRST_FIBRE_ROW - 14,
          new Float64Array(optics.width).fill(2e4 * binning),
          [0, optics.width],
          0,
          0.6,
        );
    const lamp = { flat: "QH", arc: "CuAr" }[type as string];
    const cards = {
      ...{
        GRATING: GRATINGS[grating],
        GRWLEN: 625,
        CENTWAVE: 625,
        GRORDER: 1,
        WAVELENG: 6250,

        FILTER2: options.open ? "open2-8" : "r_G0303",
      },
      ...{
        MASKID: 10_000_001,
        MASKNAME: mask,
        MASKTYP: -1,
        MASKLOC: 0,
        ...(lamp && { GCALLAMP: lamp, GCALSHUT: "CLOSED" }),
      },
    };
    const { hdus } = camera.expose(taken, 0, { seconds: exposure.seconds, light, aim, cards });
    if (aim) hdus[0].header?.set("PA", ANGLE_DEGREES).set("POFFSET", dither[0]).set("QOFFSET", dither[1]);
    const images = (list: Float32Array[]): NdArray[] =>
      list.map((values) => new NdArray(values, [fibres.length, optics.width]));
    return {
      ...{ file: fileName(taken, 0), type, hdus: whole ? hdus : [...hdus, maskDefinition(fibres)] },
      flexure: exposure.flexure[1],
      planes: type === "science" ? { WAVELENGTH: images(wavelengths), OBJECTS: images(objects) } : undefined,
    };
  }

  function aimAt(target: Omit<Target, "light">, time: number, dither: Pair): Aim {
    const airmass = airmassOnMaunaKea(target, time);
    return { field: { ...field, ...target }, dither: toEastNorth(dither), wcsErrorArcsec: [0, 0], airmass };
  }

  function observe(
    type: "science" | "standard",
    taken: Sequence,
    dither: Pair,
    miss: Pair,
    beamsIn: (view: View) => Beam[],
  ): SpectralFrame {
    const [target, seconds] = type === "science" ? [TARGET, 900] : [FEIGE_34, 60];
    const time = Date.parse(`${taken.start}Z`) + 500 * seconds;
    const [east, north] = toEastNorth(dither);
    const view: View = {
      ...{ target, time, angleDegrees: ANGLE_DEGREES, middle, aim: [east + miss[0], north + miss[1]] },
      seeing: seeing * random.uniform(0.92, 1.08),
    };
    const exposure = {
      seconds,
      beams: [diffuse(NIGHT_SKY), ...beamsIn(view)],
      flexure: flexed(1.2),
      defocus: random.uniform(-0.04, 0.04),
    };
    return take(type, taken, exposure, aimAt(target, time, dither), dither);
  }

  function* frames(): Generator<SpectralFrame> {
    for (let i = 0; i < exposures; i++) {
      const taken = sequence(101 + i, 20 + 17 * i, FIELD_NAME, "OBJECT", "science");
      yield observe("science", taken, DITHERS[i % DITHERS.length], anywhere(i > 0 ? 0.1 : 0), (view) => [
        starBeam(plainStar(STAR_MAGNITUDE), star.place, view),
        discBeam(disc, view),
      ]);
    }
    const flat = sequence(111, 20 + 17 * exposures, "GCALflat", "FLAT", "partnerCal");
    const quartz = diffuse({ continuum: (angstrom) => 1.4 * hotFilament(angstrom) });
    yield take(
      "flat",
      flat,
      { seconds: 30, beams: [quartz], flexure: flexed(0), defocus: 0 },
      aimAt(TARGET, Date.parse(`${flat.start}Z`), [0, 0]),
    );
    for (let i = 0; i < standards; i++) {
      const light = filtered(FEIGE_34.light, () => 0.8 ** i);
      yield observe(
        "standard",
        sequence(121 + i, 160 + 4 * i, "Feige34", "OBJECT", "partnerCal"),
        [0, 0],
        anywhere(0.15),
        (view) => [starBeam(light, [0, 0], view)],
      );
    }
    const lamp = diffuse(filtered(COPPER_ARGON, () => 0.025));
    const flexure: Pair = [0, random.uniform(-4, 4)];
    yield take("arc", sequence(131, 450, "CuAr", "ARC", "dayCal"), {
      seconds: 60,
      beams: [lamp],
      flexure,
      defocus: 0.04,
    });
    const dark = sequence(201, 470, "Bias", "BIAS", "dayCal");
    for (let i = 0; i < biases; i++)
      yield { file: fileName(dark, i), type: "bias", hdus: camera.expose(dark, i, { seconds: 0 }).hdus };
  }
  return {
    detector: {},
    figures: { instrument: "GMOS-N", detector: readout, target: TARGET, star, disc, fibres },
    frames: frames(),
  };
}
