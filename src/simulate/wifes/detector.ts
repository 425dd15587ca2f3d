import { cosmicRayCharge } from "../cosmic-rays.js";
import type { Random } from "../random.js";
import { COLUMNS } from "./spectrograph.js";

export const RAW_COLUMNS = 4202;
const FIRST_COLUMN = 53;
const READ_NOISE = 3.5;
const HITS_PER_PIXEL_SECOND = 7e-8;
const DEVIATES = 1 << 18;

/** The rows that are read, unbinned and from 0, and their binning. */
export interface Window {
  readonly firstRow: number;
  readonly height: number;
  readonly binning: number;
}

/** The present CCD of one arm. Its noise comes from a table of normal deviates, since a night has 260 million pixels. */
export class Detector {
  private readonly gain: number;
  readonly response: Float32Array;
  private readonly deviates: Float32Array;
  private readonly pattern: Float32Array;

  constructor(
    isRed: boolean,
    private readonly window: Window,
    private readonly random: Random,
  ) {
    this.gain = isRed ? 1.39 : 1.47;
    this.deviates = Float32Array.from({ length: DEVIATES }, () => random.normal());
    this.pattern = Float32Array.from({ length: COLUMNS }, (_, x) => 5 * Math.exp(-x / 300) + 0.5 * random.normal());
    this.response = new Float32Array(COLUMNS * window.height);
    const dead = isRed
      ? [8, 9, 10, 772, 773, 774, 900, 901, 902, 903, 938, 2272]
      : [1524, 1525, 1526, 1527, 1528, 1529, 1530];
    const fringes = Float32Array.from({ length: COLUMNS + 512 }, (_, x) =>
      isRed ? 0.03 * (x / COLUMNS) ** 4 * Math.sin(x / 4.1) : 0,
    );
    for (let y = 0; y < window.height; y++) {
      const row = window.firstRow + y * window.binning;
      const [start, phase] = [
        Math.floor(random.uniform(0, DEVIATES - COLUMNS)),
        Math.round(20 + 20 * Math.sin(row / 150)),
      ];
      for (let x = 0; x < COLUMNS; x++)
        this.response[y * COLUMNS + x] = 1 + 0.01 * this.deviates[start + x] + fringes[x + phase];
      if (isRed || row >= 745) for (const x of dead) this.response[y * COLUMNS + x] = 0.1;
    }
  }

  cosmicRays(seconds: number): Float32Array {
    const { height, binning } = this.window;
    return cosmicRayCharge(this.random, COLUMNS, height, HITS_PER_PIXEL_SECOND * COLUMNS * height * binning * seconds);
  }

  /** Raw counts, from the electrons that each pixel should hold. */
  read(electrons: Float32Array | undefined, hits: Float32Array | undefined): Uint16Array {
    const { random, deviates, pattern, gain } = this;
    const { height } = this.window;
    const raw = new Uint16Array(RAW_COLUMNS * height);
    const level = 950 + 3 * random.normal();
    let state = Math.floor(random.uniform(1, 2 ** 31));
    for (let y = 0; y < height; y++) {
      const bias = level + 1.5 * Math.sin(y / 400) + 0.5;
      for (let column = 0; column < RAW_COLUMNS; column++) {
        state ^= state << 13;
        state ^= state >>> 17;
        state ^= state << 5;
        const x = column - FIRST_COLUMN;
        const inside = x >= 0 && x < COLUMNS;
        const light = inside && electrons ? electrons[y * COLUMNS + x] : 0;
        const charge = light + Math.sqrt(light + READ_NOISE * READ_NOISE) * deviates[state >>> 14];
        const extra = inside ? pattern[x] + (hits ? hits[y * COLUMNS + x] / gain : 0) : 0;
        raw[y * RAW_COLUMNS + column] = Math.min(65_535, bias + extra + charge / gain);
      }
    }
    return raw;
  }
}
