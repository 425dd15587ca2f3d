import { Header } from "../../array/header.js";
import { NdArray } from "../../array/ndarray.js";
import { Camera } from "../camera.js";
import { Random } from "../random.js";
import { sexagesimal } from "../sexagesimal.js";
import { filtered, type Light } from "../spectra/light.js";
import type { SpectralFrame, SpectralNight } from "../spectra/night.js";
import { FEIGE_34, hotFilament, plainStar, starburst } from "../spectra/sources.js";
import { LENSLET_ARCSEC2, Optics, type OpticsOptions, prismPixel } from "./optics.js";
import { blurredByPrism, type Exposure, render, type Source } from "./render.js";
import { LAMPS, observed, PALOMAR_SKY, pointingOf, type SkyObject } from "./sky.js";

export interface Visit {
  readonly name: string;
  readonly ra: number;
  readonly dec: number;
  readonly seconds: number;
  /** The target first. */
  readonly objects: readonly SkyObject[];
  /** Where the target is put, in arcseconds east and north of the middle: one place, or an A/B pair. */
  readonly places: readonly (readonly [number, number])[];
}

export interface SedmOptions extends Partial<OpticsOptions> {
  readonly seed: number;
  readonly visits?: readonly Visit[];
  readonly calibrationFrames?: number;
  /** The range of FWHM, in arcseconds. */
  readonly seeing?: readonly [number, number];
  /** The ADC speeds of the calibrations and of the sky frames. */
  readonly speeds?: readonly [number, number];
}

/** A hot photosphere with the troughs of calcium, magnesium, iron, sulphur, silicon and oxygen. */
function supernova(magnitude: number): Light {
  const troughs = [3800, 4350, 4900, 5350, 6200, 7550, 8250];
  return filtered(plainStar(magnitude), (angstrom) =>
    troughs.reduce(
      (flux, at) => flux * (1 - 0.45 * Math.exp(-0.5 * ((angstrom / at - 1) / 0.014) ** 2)),
      (5500 / angstrom) ** 0.8,
    ),
  );
}

export const STANDARD: Visit = {
  ...FEIGE_34,
  name: "STD-Feige34",
  seconds: 120,
  objects: [FEIGE_34],
  places: [[1, -0.7]],
};
const HOST: SkyObject = { light: plainStar(17), east: 3, north: -2.5, disc: { scale: 4, kmPerSecond: 0 } };
const VISITS: readonly Visit[] = [
  STANDARD,
  { name: "SIM20star", ra: 205, dec: 12, seconds: 600, objects: [{ light: plainStar(15.5) }], places: [[-2.2, 1.4]] },
  {
    ...{ name: "SIM20nova", ra: 186.84, dec: 64.8, seconds: 900, objects: [{ light: supernova(17) }, HOST] },
    places: [
      [-3.5, 3],
      [4, -2.5],
    ],
  },
  {
    ...{ name: "SIM20disc", ra: 170, dec: 20, seconds: 900, places: [[0.5, 0.5]] },
    objects: [{ light: starburst(14, 0.02), disc: { scale: 2, kmPerSecond: 300 } }],
  },
];

const TRUTH_ANGSTROM = Float64Array.from({ length: 571 }, (_, k) => 3700 + 10 * k);

/** Above the air, at the spectrograph's resolution. */
function trueFlux(light: Light): Float64Array {
  const below = blurredByPrism(light, () => 1);
  return TRUTH_ANGSTROM.map((angstrom) => (below(prismPixel(angstrom + 13)) - below(prismPixel(angstrom - 13))) / 26);
}

export interface SedmNight extends SpectralNight {
  readonly optics: Optics;
  readonly camera: Camera;
  readonly frames: Iterable<SpectralFrame & { readonly exposure?: Exposure }>;
}

/** A night of the SED Machine, with the cards of its real headers. */
export function simulateSedm(options: SedmOptions): SedmNight {
  const { seed, visits = VISITS, calibrationFrames = 3, seeing = [1.5, 2.1], speeds = [2, 0.1] } = options;
  const { size = [2045, 2048], northDegrees = 103, grid = "hexagonal" } = options;
  const random = new Random(seed);
  const optics = new Optics({ size, northDegrees, grid }, random);
  const amplifier = { gain: 1.8, biasLevel: 0 };
  const specification = {
    ...{ width: size[0], height: size[1], amplifiers: [amplifier], overscan: 3, readNoiseElectrons: 0, biasDrift: 1.5 },
    ...{ darkElectronsPerSecond: 0.001, cosmicRaysPerSecond: (size[0] * size[1]) / 4e6, maxCount: 65_535 },
  };
  const camera = new Camera(specification, random);
  let clock = Date.UTC(2020, 2, 15, 0, 10);

  function expose(
    type: SpectralFrame["type"],
    seconds: number,
    light: Float32Array | undefined,
    speed: number,
    cards: object,
  ): SpectralFrame {
    const [date, time] = new Date(clock).toISOString().slice(0, -1).split("T");
    const header = Header.from({
      ...{ EXPTIME: seconds, ADCSPEED: speed, GAIN_SET: 2, GAIN: amplifier.gain, TELESCOP: "60", CAM_NAME: "IFU Cam" },
      ...{
        INSTRUME: "SEDM-P60",
        UTC: `${date}T${time}`,
        OBSDATE: date,
        OBSTIME: time,
        MJD_OBS: clock / 86_400_000 + 40_587,
      },
      ...{ FILTER: "ifu", HG_LAMP: "off", CD_LAMP: "off", XE_LAMP: "off", ...cards },
    });
    [amplifier.biasLevel, specification.readNoiseElectrons] = speed > 1 ? [640, 13] : [590, 4.5];
    const data = new NdArray(camera.expose(light, seconds), [size[1], camera.rawWidth]);
    clock += 1000 * (seconds + 60);
    return {
      file: `ifu${date.replaceAll("-", "")}_${time.slice(0, 8).replaceAll(":", "_")}.fits`,
      type,
      hdus: [{ header, data }],
    };
  }

  function* calibrations(): Generator<SpectralFrame> {
    for (const speed of new Set(speeds))
      for (let k = 0; k < calibrationFrames; k++)
        yield expose("bias", 0, undefined, speed, { OBJECT: "Calib: bias", IMGTYPE: "bias" });
    const lit = (light: Light, strength: number, flexure: Exposure["flexure"]): Float32Array =>
      render(optics, { sources: [{ light, share: () => strength }], seconds: 30, flexure, focus: 1 });
    const dome = lit({ continuum: hotFilament }, 0.016, [0, 0]);
    for (let k = 0; k < calibrationFrames; k++)
      yield expose("flat", 30, dome, speeds[0], { OBJECT: "Calib: dome lamp", IMGTYPE: "dome" });
    for (const [lamp, listed] of Object.entries(LAMPS)) {
      clock += 900_000;
      const lines = listed.map(([angstrom, strength]) => [angstrom, strength * random.logUniform(0.85, 1.15)] as const);
      const cards = { OBJECT: `Calib: ${lamp}`, IMGTYPE: "lamp", [`${lamp.toUpperCase()}_LAMP`]: "on" };
      yield expose("arc", 30, lit({ lines }, 0.02, [0, 0.15]), speeds[0], cards);
    }
  }

  function* observe({ name, ra, dec, seconds, objects, places }: Visit): SedmNight["frames"] {
    const type = name.startsWith("STD-") ? "standard" : "science";
    const bend = [random.uniform(-1.5, 1.5), random.uniform(-1.2, 1.2)];
    for (const [k, nominal] of places.entries()) {
      const place = nominal.map((arcsec) => arcsec + random.uniform(-0.3, 0.3));
      const [fwhm, glow] = [random.uniform(...seeing), random.uniform(0.9, 1.2)];
      const [start, middle] = [0, 500 * seconds].map((later) => pointingOf({ ra, dec }, clock + later));
      const sky: Source = { light: PALOMAR_SKY, share: () => glow * LENSLET_ARCSEC2 };
      const exposure: Exposure = {
        ...{ sources: [sky, ...objects.map((object) => observed(object, place, fwhm, middle))], seconds },
        ...{
          flexure: [bend[0] + 0.05 * random.normal(), bend[1] + 0.05 * random.normal()],
          focus: random.uniform(0.97, 1.06),
        },
      };
      const frame = expose(type, seconds, render(optics, exposure), speeds[1], {
        ...{ OBJECT: `${name} [${"AB"[k]}]`, NAME: name, IMGTYPE: type === "standard" ? "Standard" : "Science" },
        ...{
          OBJRA: sexagesimal(ra / 15, 2),
          OBJDEC: sexagesimal(dec, 2),
          RA: sexagesimal((ra - 0.03) / 15, 2),
          DEC: sexagesimal(dec - 0.005, 2),
        },
        ...{
          EQUINOX: 2000,
          AIRMASS: Number(start.airmass.toFixed(3)),
          TEL_PA: Math.round(start.parallacticDegrees + 360) % 360,
        },
        ...{ ABPAIR: places.length > 1, IMGSET: "AB"[k], P60PRID: "2020A-SIM" },
      });
      const flux = trueFlux(objects[0]?.light ?? {});
      const planes = { WAVELENGTH: new NdArray(TRUTH_ANGSTROM, [flux.length]), FLUX: new NdArray(flux, [flux.length]) };
      const truth = {
        flexure: exposure.flexure[0],
        crossFlexure: exposure.flexure[1],
        place,
        seeing: fwhm,
        object: name,
      };
      yield Object.defineProperty({ ...frame, ...truth, planes }, "exposure", { value: exposure });
    }
  }

  function* frames(): SedmNight["frames"] {
    yield* calibrations();
    clock = Date.UTC(2020, 2, 15, 6, 20);
    for (const visit of visits) yield* observe(visit);
  }
  return {
    ...{ optics, camera, frames: frames() },
    detector: { FLAT: new NdArray(camera.response, [size[1], size[0]]) },
    figures: { northDegrees, lenslets: optics.lenslets.map(({ ideal, ...listed }) => listed) },
  };
}
