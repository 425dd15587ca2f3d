import { readReferenceTable } from "../text/reference.js";
import { Random } from "./random.js";

export interface SimulatedArc {
  readonly flux: Float64Array;
  readonly variance: Float64Array;
  readonly mask: Uint16Array;
  /** The true air wavelength of each pixel. */
  readonly angstrom: Float64Array;
  readonly lamps: readonly string[];
}

export interface ArcFaults {
  /** The share of the lamps' lines that do not shine. */
  readonly missing: number;
  /** The share of the visible lines that are in no list. */
  readonly spurious: number;
}

const MIXTURES = [
  ...["He", "Ne", "Ar", "Kr", "Xe", "He Ar", "He Ne", "Ne Ar", "He Ne Ar", "Hg Ar", "Hg Ne", "Hg Cd", "He Hg Cd"],
  ...["Hg Ne Ar", "Hg Cd Zn Ar", "Hg Xe", "Kr Xe", "Ne Ar Kr Xe", "He Ne Ar Hg", "CuAr", "CuAr", "FeAr", "ThAr", "sky"],
];
const SATURATION = 250000;
const READ_VARIANCE = 9;
/** No method could identify a handful of lines blind, so each arc has this many that stand clear. */
const FEWEST_CLEAR_LINES = 12;

interface Line {
  readonly pixel: number;
  readonly height: number;
}

function tableOf(name: string): { angstrom: number; ion: boolean; strength: number }[] {
  return readReferenceTable(`lines/${name}.tsv`).map((row) => ({
    angstrom: Number(row.air_angstrom),
    ion: row.species.endsWith("II"),
    strength: Number(row.strength),
  }));
}

/** The grating equation, seen through a camera with some distortion. */
function wavelengths(random: Random): Float64Array {
  const length = Math.round(random.logUniform(500, 6000));
  const range = length * random.logUniform(Math.max(0.2, 300 / length), Math.min(10, 6500 / length));
  const centre = random.uniform(3300 + range / 2, 10300 - range / 2);
  const halfField = random.uniform(0.03, 0.24);
  const exit = random.uniform(-0.7, 0.7);
  const distortion = random.uniform(-0.008, 0.008);
  const scale = (random.uniform() < 0.5 ? -range : range) / (2 * halfField * Math.cos(exit));
  return Float64Array.from({ length }, (_, pixel) => {
    const across = (2 * pixel) / (length - 1) - 1;
    const angle = Math.atan(halfField * across * (1 + distortion * across ** 2));
    return centre + scale * (Math.sin(exit + angle) - Math.sin(exit));
  });
}

function pixelOf(angstrom: Float64Array, wanted: number): number {
  const sign = Math.sign(angstrom[1] - angstrom[0]);
  let [low, high] = [0, angstrom.length - 1];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (sign * angstrom[middle] < sign * wanted) low = middle;
    else high = middle;
  }
  return low + (wanted - angstrom[low]) / (angstrom[high] - angstrom[low]);
}

/** Each lamp, each line and each part of the spectrum is brighter or fainter than the tables say. */
function lampLines(random: Random, lamps: readonly string[], angstrom: Float64Array, missing: number): Line[] {
  const [tilt, droop] = [random.uniform(-1.5, 1.5), random.uniform(0, 2)];
  const lines = lamps.flatMap((lamp) => {
    const ionisation = lamp === "Ar" ? random.logUniform(0.01, 0.5) : random.logUniform(0.4, 2.5);
    return (/^(Cu|Fe)/.test(lamp) ? [lamp.slice(0, 2), "Ar"] : [lamp]).flatMap((name) => {
      const brightness = random.logUniform(0.2, 5);
      return tableOf(name).flatMap(({ angstrom: wanted, ion, strength }) => {
        const pixel = pixelOf(angstrom, wanted);
        if (pixel < 0 || pixel > angstrom.length - 1 || random.uniform() < missing) return [];
        const across = (2 * pixel) / angstrom.length - 1;
        const gain = Math.exp(tilt * across - droop * across ** 2 + 0.7 * random.normal());
        return [{ pixel, height: strength * brightness * gain * (ion ? ionisation : 1) }];
      });
    });
  });
  const exposure = (SATURATION * random.logUniform(0.1, 4)) / Math.max(...lines.map(({ height }) => height));
  return lines.map(({ pixel, height }) => ({ pixel, height: height * exposure }));
}

/** A slit's image: a box blurred by the optics, with faint wide wings. */
function draw(flux: Float64Array, { pixel, height }: Line, slit: number, blur: number): void {
  const edge = (x: number): number => 1 / (1 + Math.exp((-1.7 * x) / blur));
  const core = (x: number): number => edge(x + slit / 2) - edge(x - slit / 2);
  const reach = 8 * (slit + blur);
  for (let x = Math.max(0, Math.ceil(pixel - reach)); x < Math.min(flux.length, pixel + reach); x++)
    flux[x] += height * (core(x - pixel) / core(0) + 0.003 / (1 + ((x - pixel) / (slit + blur)) ** 2) ** 1.5);
}

/** The arc of a spectrograph drawn at random: any lamps, range, direction, resolution and bending. */
export function simulateArc(seed: number, { missing, spurious }: ArcFaults): SimulatedArc {
  const random = new Random(seed);
  const lamps = MIXTURES[Math.floor(random.uniform(0, MIXTURES.length))].split(" ");
  for (;;) {
    const angstrom = wavelengths(random);
    const { length } = angstrom;
    const [slit, blur] = [random.logUniform(1.5, 8), random.uniform(0.6, 1.2)];
    const lines = lampLines(random, lamps, angstrom, missing);
    const width = Math.hypot(slit, 2 * blur);
    const visible = lines.filter(({ height }) => height > 200);
    const isClear = (line: Line): boolean =>
      !visible.some(
        (other) =>
          other !== line && Math.abs(other.pixel - line.pixel) < 1.2 * width && other.height > 0.25 * line.height,
      );
    const clear = visible.filter(isClear);
    // Nor could a spectrum that is mostly blends be identified.
    if (clear.length < FEWEST_CLEAR_LINES || visible.length > length / width) continue;
    for (let count = Math.round((clear.length * spurious) / (1 - spurious)); count > 0; count--)
      lines.push({
        pixel: random.uniform(0, length),
        height: clear[Math.floor(random.uniform(0, clear.length))].height,
      });
    const light = new Float64Array(length).fill(random.logUniform(5, 100));
    const defocus = random.uniform(0, 0.4);
    for (const line of lines) draw(light, line, slit, blur * (1 + defocus * ((2 * line.pixel) / length - 1) ** 2));
    const flux = light.map((level) =>
      Math.min(SATURATION, random.poisson(level * (1 + 0.005 * random.normal())) + 3 * random.normal()),
    );
    const mask = Uint16Array.from(flux, (level) => (level >= SATURATION ? 4 : 0));
    return { flux, variance: flux.map((level) => Math.max(0, level) + READ_VARIANCE), mask, angstrom, lamps };
  }
}

/** Lines of no lamp, at random places. With none, pure noise. */
export function simulateStrayLines(seed: number, count: number): Pick<SimulatedArc, "flux" | "variance"> {
  const random = new Random(seed);
  const light = new Float64Array(Math.round(random.logUniform(800, 5000))).fill(random.logUniform(5, 5000));
  const slit = random.logUniform(1.5, 6);
  for (let line = 0; line < count; line++)
    draw(light, { pixel: random.uniform(0, light.length), height: random.logUniform(500, 2e5) }, slit, 0.8);
  const flux = light.map((level) => random.poisson(level) + 3 * random.normal());
  return { flux, variance: flux.map((level) => Math.max(0, level) + READ_VARIANCE) };
}
