import { NdArray } from "../../array/ndarray.js";
import { Header } from "../../fits/header.js";
import { readReferenceTable } from "../../text/reference.js";
import { Camera } from "../camera.js";
import { Random } from "../random.js";
import type { Light, Line } from "../spectra/light.js";
import type { SpectralFrame, SpectralNight } from "../spectra/night.js";
import { hotFilament } from "../spectra/sources.js";
import { type EchelleOptics, ordersOf, type Source, shine, trueOrders } from "./optics.js";
import type { FlatLamp, Spectrograph } from "./spectrographs.js";

export interface EchelleNightOptions {
  readonly seed?: number;
  readonly biases?: number;
  /** Of each lamp. */
  readonly flats?: number;
  readonly exposures?: number;
  /** The star's, in a pixel at the peak of the blaze. */
  readonly electrons?: number;
  /** Orders that no light reaches. */
  readonly dark?: readonly number[];
  readonly object?: string;
}

const LIGHT_SPEED_KM = 299_792.458;
const STAR_VELOCITY_KM = -42;
const SCATTERED_SHARE = 0.03;
const AIRGLOW: readonly Line[] = [
  [5577.339, 9000],
  [5889.951, 900],
  [5895.924, 500],
  [6300.304, 4000],
  [6363.776, 1300],
];

/** A continuum with so many electrons in a pixel. */
const perPixel = (
  { orderWavelength, orderDispersion }: EchelleOptics,
  electrons: (angstrom: number) => number,
): Light => ({
  continuum: (angstrom) => (electrons(angstrom) * orderWavelength) / (orderDispersion * angstrom),
});

/** The laboratory's wavelengths at strengths that no table predicts, among lines that are in no table. */
function thoriumArgon(optics: EchelleOptics, random: Random): Light {
  const listed = readReferenceTable("lines/ThAr.tsv").map(
    (row): Line => [Number(row.air_angstrom), Number(row.strength)],
  );
  const usual = listed.map(([, strength]) => strength).sort((a, b) => a - b)[listed.length >> 1];
  const scale = (3000 + 600 * optics.slitPixels) / usual;
  const unlisted = Array.from({ length: 2500 }, (): Line => [random.uniform(3000, 10_500), 0.15 * usual]);
  const lines = [...listed, ...unlisted].map(
    ([angstrom, strength]): Line => [angstrom, scale * strength * Math.exp(0.7 * random.normal())],
  );
  return { ...perPixel(optics, () => 20), lines };
}

function star(optics: EchelleOptics, electrons: number, random: Random): { light: Light; restLines: number[] } {
  const restLines = Array.from({ length: 900 }, () => random.logUniform(3000, 10_500)).sort((a, b) => a - b);
  const { continuum } = perPixel(optics, () => electrons);
  // Narrower than the instrument's blur, which turns each into a dip.
  const lines = restLines.map(
    (angstrom): Line => [angstrom * (1 + STAR_VELOCITY_KM / LIGHT_SPEED_KM), -electrons * random.uniform(0.2, 1)],
  );
  return { light: { continuum, lines }, restLines };
}

function lampLight(optics: EchelleOptics, lamp: FlatLamp, gain: number): Light {
  const peak = 30_000 * gain * (optics.slitPixels || 2.8);
  const xenon = (angstrom: number): number =>
    0.3 + 0.6 * Math.exp(-(((((angstrom - 4500) % 130) - 65) / 12) ** 2)) * Number(angstrom > 4500);
  const filament = (angstrom: number): number => hotFilament(angstrom) / hotFilament(10_000);
  return perPixel(
    optics,
    (angstrom) => peak * { flash: xenon, dome: filament, quartz: () => 0.8, milky: () => 0 }[lamp](angstrom),
  );
}

/** Adds a broad glow, in proportion to the light in the orders. */
function withScatter(image: Float32Array, { length, breadth }: EchelleOptics, level?: number): Float32Array {
  const glow = level ?? (SCATTERED_SHARE * image.reduce((total, value) => total + value, 0)) / image.length;
  return image.map(
    (value, i) => value + glow * (1.3 - ((i % length) / length - 0.5) ** 2 - (i / length / breadth - 0.4) ** 2),
  );
}

/** A night on an echelle: biases, flats, a ThAr arc, and exposures of one star with many narrow lines. */
export function simulateEchelle(spectrograph: Spectrograph, options: EchelleNightOptions = {}): SpectralNight {
  const { seed = 1, biases = 0, flats = 5, exposures = 3, electrons = 4000, dark, object = "HD 13979" } = options;
  const { optics, transposed, flipAlong, gain, readNoise, overscan, flexure, prefix } = spectrograph;
  const { length, breadth } = optics;
  const random = new Random(seed);
  const [width, height] = transposed ? [breadth, length] : [length, breadth];
  const camera = new Camera(
    {
      ...{
        width,
        height,
        overscan,
        amplifiers: [{ gain, biasLevel: 960 }],
        readNoiseElectrons: readNoise,
        maxCount: 65_535,
      },
      ...{ biasDrift: overscan > 0 ? 2 : 0, darkElectronsPerSecond: 0, cosmicRaysPerSecond: 2e-7 * width * height },
    },
    random,
  );
  const onDetector = (image: Float32Array): Float32Array =>
    image.map((_, i) => {
      const [along, across] = transposed ? [Math.floor(i / width), i % width] : [i % width, Math.floor(i / width)];
      return image[across * length + (flipAlong ? length - 1 - along : along)];
    });
  const picture = (sources: readonly Source[], shift: number = 0, glow?: number): Float32Array => {
    const image = new Float32Array(length * breadth);
    for (const source of sources) shine(optics, { ...source, dark }, shift, image);
    return onDetector(withScatter(image, optics, glow));
  };
  let [count, clock] = [0, 3 * 3600];
  const frame = (type: SpectralFrame["type"], name: string, seconds: number, light?: Float32Array): SpectralFrame => {
    const counts = new Uint16Array(camera.rawWidth * (height + overscan));
    const exposed = camera.expose(light, seconds);
    counts.set(exposed);
    for (let i = exposed.length; i < counts.length; i++)
      counts[i] = Math.round(960 + (readNoise / gain) * random.normal());
    const cards = spectrograph.cards(name, type, new Date(1000 * clock).toISOString().slice(11, 19));
    const pointing = type === "science" ? { RA: "02:15:20.8", DEC: "-25:54:55" } : {};
    clock += seconds + 40;
    const data = new NdArray(counts, [height + overscan, camera.rawWidth]);
    return {
      file: `${prefix}${String(++count).padStart(4, "0")}.fits`,
      type,
      hdus: [{ header: Header.from({ ...cards, ...pointing, EXPTIME: seconds }), data }],
    };
  };
  const target = star(optics, electrons, random);
  const source: Source = {
    light: target.light,
    star: { offset: optics.slitPixels / 25, fwhm: optics.slitPixels > 25 ? 3.2 : 2.8 },
  };
  const sky: Source[] =
    optics.slitPixels > 0 ? [{ light: { ...perPixel(optics, () => 15 * optics.slitPixels), lines: AIRGLOW } }] : [];

  function* frames(): Generator<SpectralFrame> {
    for (let i = 0; i < biases; i++) yield frame("bias", "bias", 0);
    for (const lamp of flats > 0 ? spectrograph.flats : []) {
      const light =
        lamp === "milky" ? picture([], 0, 22_000 * gain) : picture([{ light: lampLight(optics, lamp, gain) }]);
      for (let i = 0; i < flats; i++) yield frame("flat", lamp === "flash" ? "Xe flash" : lamp, 5, light);
    }
    yield frame("arc", "ThAr", 5, picture([{ light: thoriumArgon(optics, random) }], 0, 10));
    if (exposures === 0) return;
    const light = picture([source, ...sky], flexure);
    const truth = trueOrders(optics, source, flexure);
    const shape = [ordersOf(optics).length, length];
    const planes = { WAVELENGTH: new NdArray(truth.wavelength, shape), ELECTRONS: new NdArray(truth.electrons, shape) };
    for (let i = 0; i < exposures; i++) yield { ...frame("science", object, 600, light), flexure, planes };
  }
  return {
    detector: { FLAT: new NdArray(camera.response, [height, width]) },
    figures: { orders: ordersOf(optics), velocityKmPerSecond: STAR_VELOCITY_KM, restLinesAngstrom: target.restLines },
    frames: frames(),
  };
}
