import { NdArray } from "../../array/ndarray.js";
import { Header } from "../../fits/header.js";
import { Camera } from "../camera.js";
import { detectorCards, SIMULATED_CAMERA } from "../imaging.js";
import { Random } from "../random.js";
import { filtered, type Light, normalBelow } from "./light.js";
import type { SpectralFrame, SpectralNight } from "./night.js";
import { type Place, renderSlit, type Scene, type SlitOptics } from "./slit.js";
import {
  ARGON,
  airmassOnMaunaKea,
  FEIGE_34,
  HELIUM,
  hotFilament,
  NEON,
  NIGHT_SKY,
  plainStar,
  starburst,
  type Target,
  throughAir,
} from "./sources.js";
import { trueSpectra } from "./truth.js";

export interface PlacedLight {
  readonly light: Light;
  /** Pixels from the middle of the slit. */
  readonly slit: number;
  /** Its own FWHM in pixels; a star has none. */
  readonly size?: number;
}

export interface LongslitOptions {
  readonly seed?: number;
  readonly axis?: "x" | "y";
  readonly falling?: boolean;
  /** Pixels along the dispersion and across it. */
  readonly size?: readonly [number, number];
  /** For each science exposure, how far the telescope was moved along the slit, in pixels. */
  readonly nods?: readonly number[];
  /** The scatter of the flexure from one exposure of a target to the next, in pixels. */
  readonly drift?: number;
  readonly fringes?: number;
  /** The target first. */
  readonly objects?: readonly PlacedLight[];
  readonly calibrationFrames?: number;
  readonly standard?: boolean;
  /** The share of the detector's rows that the slit lights. */
  readonly slitShare?: number;
  /** Pixels by which a straight trace rises from the middle to the red end. By default it leans and bends a little. */
  readonly lean?: number;
  /** The stars' FWHM in pixels. By default it varies from 3.2 to 4. */
  readonly seeing?: number;
}

const OBJECTS: readonly PlacedLight[] = [
  { light: starburst(19, 0.031), slit: 4.3 },
  { light: plainStar(17), slit: -61.7 },
  { light: plainStar(19), slit: 70, size: 14 },
];
const SITE = { OBSERVAT: "Mauna Kea", LATITUDE: 19.8238, LONGITUD: -155.469, ALTITUDE: 4213 };
const SCIENCE = { name: "Simulated galaxy", ra: 171.42, dec: 12.68 };

/** A grism on a 2 m telescope, with curved lines, a leaning trace and a slit whose jaws are not quite straight. */
function grism([length, breadth]: readonly [number, number], options: LongslitOptions, random: Random): SlitOptics {
  const { falling, slitShare = 0.86, lean } = options;
  const [centre, slope, phase] = [random.uniform(5900, 6100), random.uniform(-4, 4), random.uniform(0, 6)];
  const unit = (along: number): number => ((falling ? -2 : 2) * (along - (length - 1) / 2)) / length;
  return {
    wavelengthAt(along, across) {
      const up = across - breadth / 2;
      const u = unit(along + 0.008 * up + 1.2e-4 * up * up * (1 + 0.2 * unit(along)));
      return centre + u * (1900 + u * (95 - 22 * u));
    },
    slitAt: (along, across) => across - breadth / 2 - unit(along) * (lean ?? slope + 1.5 * unit(along)),
    illumination: (slit) =>
      normalBelow((0.5 * slitShare * breadth - Math.abs(slit)) / 1.2) *
      (1 + 0.015 * (Math.sin(slit / 9 + phase) - Math.sin(phase))),
    throughput: (angstrom) => 9000 * Math.exp(-(((angstrom - 6000) / 2100) ** 2)),
    ...{ range: [3900, 8400], fwhmAngstrom: (3.6 * 3800) / length, squareArcsec: 1.2 * 0.3 },
  };
}

/** A night with a spectrograph that nightmill has never heard of, with known truth. */
export function simulateLongslit(options: LongslitOptions = {}): SpectralNight {
  const { seed = 1, axis = "x", size = [1600, 260], nods = [0, 0, 0], objects = OBJECTS } = options;
  const { calibrationFrames = 5, standard = true, drift = 0.1, fringes } = options;
  const random = new Random(seed);
  const [width, height] = axis === "x" ? size : [size[1], size[0]];
  const specification = { ...SIMULATED_CAMERA, width, height, readNoiseElectrons: 4, darkElectronsPerSecond: 0 };
  const camera = new Camera({ ...specification, cosmicRaysPerSecond: 4e-7 * width * height }, random);
  const optics = grism(size, options, random);
  const render = (scene: Scene): Float32Array =>
    renderSlit(optics, scene, [width, height], (x, y): Place => (axis === "x" ? [x, y] : [y, x]));
  let clock = Date.UTC(2024, 2, 10, 8, 0, 0);
  let serial = 0;

  function expose(
    type: SpectralFrame["type"],
    seconds: number,
    light?: Float32Array,
    cards: object = {},
  ): SpectralFrame {
    const own = Header.from({
      ...{ IMAGETYP: { arc: "COMP", bias: "BIAS", flat: "FLAT", science: "OBJECT", standard: "OBJECT" }[type] },
      ...{ OBJECT: type, EXPTIME: seconds, "DATE-OBS": new Date(clock).toISOString().slice(0, -1) },
      ...{ ...SITE, GRISM: "600", SLIT: "1.2 arcsec", ...cards },
    });
    clock += 1000 * (seconds + 30);
    const header = new Header([...own, ...detectorCards(specification)]).set("INSTRUME", "Simulated spectrograph");
    const data = new NdArray(camera.expose(light, seconds), [height, camera.rawWidth]);
    return { file: `sim${String(++serial).padStart(4, "0")}.fits`, type, hdus: [{ header, data }] };
  }

  function observe(
    type: "science" | "standard",
    { name, ra, dec }: Omit<Target, "light">,
    placed: readonly PlacedLight[],
    { seconds, nod, flexure }: { seconds: number; nod: number; flexure: number },
  ): SpectralFrame {
    const airmass = airmassOnMaunaKea({ ra, dec }, clock + 500 * seconds);
    const fwhm = options.seeing ?? random.uniform(3.2, 4);
    const glow = random.uniform(0.9, 1.1);
    const scene: Scene = {
      ...{ seconds, diffuse: filtered(NIGHT_SKY, () => glow), flexure: flexure + drift * random.normal(), fringes },
      objects: placed.map(({ light, slit, size: own = 0 }) => ({
        light: throughAir(light, airmass),
        slit: slit + nod,
        fwhm: Math.hypot(fwhm, own),
      })),
    };
    const frame = expose(type, seconds, render(scene), { OBJECT: name, RA: ra, DEC: dec, AIRMASS: airmass });
    const lights = placed.map(({ light }) => light);
    return { ...frame, flexure: scene.flexure, planes: trueSpectra(optics, scene, lights, size[0], size[1] / 2) };
  }

  function* frames(): Generator<SpectralFrame> {
    for (let i = 0; i < calibrationFrames; i++) yield expose("bias", 0);
    const lamp = render({
      seconds: 10,
      diffuse: { continuum: (angstrom) => hotFilament(angstrom) * (size[0] / 2400) },
    });
    for (let i = 0; i < calibrationFrames; i++) yield expose("flat", 10, lamp);
    const lines = [...HELIUM, ...NEON, ...ARGON].map(
      ([at, strength]) => [at, strength * random.logUniform(0.06, 0.15)] as const,
    );
    yield expose("arc", 5, render({ seconds: 5, diffuse: { lines } }), { OBJECT: "Comparison" });
    const flexure = random.uniform(0.7, 1.5);
    if (standard)
      yield observe("standard", FEIGE_34, [{ ...FEIGE_34, slit: 0 }], {
        seconds: 60,

        nod: 0,
        flexure: -flexure,
      });
    for (const nod of nods) yield observe("science", SCIENCE, objects, { seconds: 900, nod, flexure });
  }
  return {
    detector: { FLAT: new NdArray(camera.response, [height, width]) },
    figures: { camera: specification, axis, objects: objects.map(({ slit, size: own }) => ({ slit, size: own })) },
    frames: frames(),
  };
}
