import type { Random } from "../random.js";
import { through } from "../spectra/light.js";

export const COLUMNS = 4096;
export const SLICE_ROWS = 76;

/** Å at columns 0, 2048 and 4095 of the middle slice, Å per pixel at 2048, and the column of the Littrow ghost. */
const GRATINGS = {
  B3000: [6053, 4660, 2970, -0.73, 3150],
  R3000: [4670, 7376, 9763, 1.23, 1520],
  U7000: [4387, 3843, 3272, -0.272],
  B7000: [5589, 4895, 4168, -0.347],
  R7000: [5276, 6197, 7074, 0.439],
  I7000: [6800, 7987, 9118, 0.566],
};
export type GratingName = keyof typeof GRATINGS;

const DICHROICS: Record<GratingName, number> = {
  B3000: 560,
  R3000: 560,
  U7000: 480,
  R7000: 480,
  B7000: 615,
  I7000: 615,
};
const EFFICIENCY = through([
  [2900, 0.01],
  [3300, 0.06],
  [3700, 0.2],
  [4500, 0.3],
  [6500, 0.32],
  [8000, 0.26],
  [9200, 0.13],
  [10200, 0.02],
]);

export interface SimulatedSlice {
  readonly number: number;
  /** The unbinned row, from 0, of the field's centre at a column. */
  rowAt(x: number): number;
  /** How far above that the middle of its light lies. */
  readonly stop: number;
  readonly shift: number;
  throughput(angstrom: number, row: number): number;
}

/** One arm. Its slices stray from their nominal places, curve, and pass unequal shares of light. */
export class Spectrograph {
  readonly isRed: boolean;
  readonly dichroic: number;
  readonly ghostColumn?: number;
  readonly fwhmAngstrom: number;
  readonly slices: SimulatedSlice[];
  private readonly terms: number[];

  constructor(
    readonly grating: GratingName,
    random: Random,
  ) {
    const [first, middle, last, dispersion, ghost] = GRATINGS[grating];
    this.isRed = dispersion > 0;
    this.dichroic = DICHROICS[grating];
    this.ghostColumn = ghost;
    this.fwhmAngstrom = 2.4 * Math.abs(dispersion);
    const slope = 2048 * dispersion;
    this.terms = [
      middle + dispersion * random.uniform(-15, 15),
      slope,
      (first + last) / 2 - middle,
      (last - first) / 2 - slope,
    ];
    const offset = random.uniform(-9, 3);
    this.slices = Array.from({ length: 25 }, (_, i): SimulatedSlice => {
      const height = (12 - i) / 12;
      const row = 3991 - 160.8 * i + offset + 5 * height * (1 - height * height) + random.uniform(-1.5, 1.5);
      const [level, colour, phase] = [random.uniform(0.85, 1.1), random.uniform(-0.05, 0.05), random.uniform(0, 6)];
      const speck = random.uniform(-30, 30);
      return {
        number: i + 1,
        rowAt: (x) => row + (1.2 + 0.8 * height) * (x / 2048 - 1) + 1.8 * height * (x / 2048 - 1) ** 2,
        stop: random.uniform(-1, 1),
        shift: random.uniform(-2, 2),
        throughput: (angstrom, along) =>
          level *
          (1 + (colour * (angstrom - middle)) / slope) *
          (1 + 0.02 * Math.sin(along / 11 + phase) - 0.06 * Math.exp(-(((along - speck) / 3) ** 2))),
      };
    });
  }

  /** At a column of the middle slice. */
  wavelength(place: number): number {
    const u = place / 2048 - 1;
    const [a, b, c, d] = this.terms;
    return a + u * (b + u * (c + u * d));
  }

  /** Along a row, the middle slice's column of the same wavelength is `start + stretch * x`. Outer spectra lie 100 pixels lower. */
  rowMap({ shift }: SimulatedSlice, row: number): { start: number; stretch: number } {
    const bend = 100 * ((row - 2062) / 1930) ** 2;
    return { start: 0.92 * bend + shift + 0.004 * (row - 2062), stretch: 1 + (0.08 * bend) / 2048 };
  }

  /** From the mirror to the electron, with the dichroic's edge and its ripple. */
  efficiency(angstrom: number): number {
    const passed = 1 / (1 + Math.exp((10 * this.dichroic - angstrom) / 70));
    const smooth =
      (EFFICIENCY(angstrom - 200) +
        EFFICIENCY(angstrom - 100) +
        EFFICIENCY(angstrom) +
        EFFICIENCY(angstrom + 100) +
        EFFICIENCY(angstrom + 200)) /
      5;
    return smooth * (this.isRed ? passed : 1 - passed) * (1 + 0.01 * Math.sin(angstrom / 130));
  }
}
