import { NdArray } from "../array/ndarray.js";
import { Header } from "../fits/header.js";
import { Camera, type CameraSpecification } from "./camera.js";
import { Random } from "./random.js";
import { type Pointing, renderObjects, type SkyObject, scatterObjects } from "./starfield.js";

export interface Exposure extends Pointing {
  readonly seconds: number;
  readonly filter: string;
  readonly skyElectronsPerSecond: number;
}

export interface ImagingSpecification {
  readonly seed: number;
  readonly camera: CameraSpecification;
  readonly stars: number;
  readonly biases: number;
  readonly darks: number;
  readonly darkSeconds: number;
  /** For each filter. */
  readonly flats: number;
  readonly exposures: readonly Exposure[];
}

export interface SimulatedFrame {
  readonly name: string;
  readonly type: "bias" | "dark" | "flat" | "science";
  readonly header: Header;
  readonly counts: NdArray;
  /** For a science frame: how it was taken, the electrons that perfect calibration would give, and its cosmic rays. */
  readonly truth?: { readonly exposure: Exposure; readonly electrons: NdArray; readonly cosmicRays: NdArray };
}

export interface SimulatedNight {
  readonly camera: Camera;
  readonly objects: readonly SkyObject[];
  /** Made one at a time, and only once. */
  readonly frames: Iterable<SimulatedFrame>;
}

const ARCSEC_PER_PIXEL = 0.4;
const POINTING = { ra: 132.825, dec: 11.8 };
const READOUT_SECONDS = 20;

export const SIMULATED_CAMERA: CameraSpecification = {
  width: 1024,
  height: 1024,
  amplifiers: [{ gain: 1.6, biasLevel: 1000 }],
  overscan: 32,
  readNoiseElectrons: 7,
  biasDrift: 6,
  darkElectronsPerSecond: 0.05,
  cosmicRaysPerSecond: 2,
  maxCount: 65_535,
};

/** A dithered sequence in changing seeing. */
export function ditheredExposures(seed: number, count: number, filter: string = "V"): Exposure[] {
  const random = new Random(seed + 7919);
  return Array.from({ length: count }, (_, i) => ({
    dx: i === 0 ? 0 : random.uniform(-25, 25),
    dy: i === 0 ? 0 : random.uniform(-25, 25),
    rotationDegrees: 0,
    fwhm: random.uniform(3, 4),
    transparency: 1,
    seconds: 60,
    filter,
    skyElectronsPerSecond: random.uniform(4, 5),
  }));
}

export function imagingSpecification(seed: number): ImagingSpecification {
  return {
    seed,
    camera: SIMULATED_CAMERA,
    stars: 200,
    biases: 5,
    darks: 3,
    darkSeconds: 120,
    flats: 5,
    exposures: ditheredExposures(seed, 5),
  };
}

export function detectorCards({
  width,
  height,
  overscan,
  amplifiers,
  readNoiseElectrons,
}: CameraSpecification): Header {
  const header = Header.from({ INSTRUME: "Simulated camera", CCDSUM: "1 1", RDNOISE: readNoiseElectrons });
  for (const [i, { gain }] of amplifiers.entries()) {
    const suffix = amplifiers.length > 1 ? i + 1 : "";
    const each = width / amplifiers.length;
    header.set(`GAIN${suffix}`, gain).set(`DATASEC${suffix}`, `[${i * each + 1}:${(i + 1) * each},1:${height}]`);
    if (overscan > 0)
      header.set(`BIASSEC${suffix}`, `[${width + i * overscan + 1}:${width + (i + 1) * overscan},1:${height}]`);
  }
  return header;
}

function pointingCards(
  { width, height }: CameraSpecification,
  { dx, dy, rotationDegrees }: Exposure,
  random: Random,
): Header {
  const scale = ARCSEC_PER_PIXEL / 3600;
  const [cos, sin] = [Math.cos, Math.sin].map((f) => scale * f((rotationDegrees * Math.PI) / 180));
  // The telescope knows where it points only to a few pixels.
  const [x, y] = [(width + 1) / 2 + dx + 3 * random.normal(), (height + 1) / 2 + dy + 3 * random.normal()];
  return Header.from({
    ...{
      RA: POINTING.ra,
      DEC: POINTING.dec,
      AIRMASS: 1.2,
      CTYPE1: "RA---TAN",
      CTYPE2: "DEC--TAN",
      CRVAL1: POINTING.ra,
      CRVAL2: POINTING.dec,
    },
    ...{ CRPIX1: x, CRPIX2: y, CD1_1: -cos, CD1_2: -sin, CD2_1: -sin, CD2_2: cos },
  });
}

/** An imaging night with known truth. It shares no model with the reduction that it is there to check. */
export function simulateImaging(specification: ImagingSpecification): SimulatedNight {
  const { width, height } = specification.camera;
  const random = new Random(specification.seed);
  const camera = new Camera(specification.camera, random);
  const objects = scatterObjects(random, width, height, specification.stars);
  let clock = Date.UTC(2024, 2, 9, 23, 0, 0);
  let serial = 0;
  const frame = (
    type: SimulatedFrame["type"],
    seconds: number,
    counts: Uint16Array,
    cards: Header = new Header(),
  ): SimulatedFrame => {
    const science = type === "science";
    const start = new Date(clock).toISOString().slice(0, -1);
    const own = Header.from({
      IMAGETYP: science ? "OBJECT" : type.toUpperCase(),
      OBJECT: science ? "Simulated field" : type,
      EXPTIME: seconds,
      "DATE-OBS": start,
    });
    clock += 1000 * (seconds + READOUT_SECONDS);
    const header = new Header([...own, ...detectorCards(specification.camera), ...cards]);
    return {
      name: `sim${String(++serial).padStart(4, "0")}.fits`,
      type,
      header,
      counts: new NdArray(counts, [height, camera.rawWidth]),
    };
  };

  function* frames(): Generator<SimulatedFrame> {
    for (let i = 0; i < specification.biases; i++) yield frame("bias", 0, camera.expose(undefined, 0));
    for (let i = 0; i < specification.darks; i++)
      yield frame("dark", specification.darkSeconds, camera.expose(undefined, specification.darkSeconds));
    const { maxCount, amplifiers } = specification.camera;
    for (const filter of new Set(specification.exposures.map((exposure) => exposure.filter))) {
      for (let i = 0; i < specification.flats; i++) {
        const light = new Float32Array(width * height).fill(random.uniform(0.3, 0.5) * maxCount * amplifiers[0].gain);
        yield frame("flat", 4, camera.expose(light, 4), Header.from({ FILTER: filter }));
      }
    }
    for (const exposure of specification.exposures) {
      const { seconds, filter, skyElectronsPerSecond } = exposure;
      const light = renderObjects(objects, exposure, seconds, width, height);
      for (let i = 0; i < light.length; i++)
        light[i] += skyElectronsPerSecond * seconds * (1 + (0.02 * (i % width)) / width);
      const hits = camera.cosmicRays(seconds);
      const cards = pointingCards(specification.camera, exposure, random).set("FILTER", filter);
      const truth = {
        exposure,
        electrons: new NdArray(light, [height, width]),
        cosmicRays: new NdArray(hits, [height, width]),
      };
      yield { ...frame("science", seconds, camera.expose(light, seconds, hits), cards), truth };
    }
  }
  return { camera, objects, frames: frames() };
}
