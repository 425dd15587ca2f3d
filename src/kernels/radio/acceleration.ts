// The Fourier-domain acceleration search of Ransom, Eikenberry and Middleditch (2002, AJ 124, 1788). Correlating a
// block of the spectrum with a drifting line's response is the same as taking a chirp out of the block's time series.
import { CELL_BYTES, placePlan, planOf } from "./fft.js";
import { radio, reserveZeros } from "./module.js";

/** Zeros that must lie on each side of a spectrum. */
export const SPECTRUM_MARGIN_BINS = 5 * 4096;
export const Z_STEP = 2;
/** A larger plane is not kept: the parts that each harmonic needs are worked out again, at three times the cost. */
export const MAX_PLANE_BYTES = 512 << 20;

const SLAB_POINTS = 1 << 18;
const CELL_POINTS = 16;
const RECORD_WORDS = 8;
const MAX_PEAKS = 20_000;
const LINEAR_CODES = 192;
/** Each harmonic's frequency in sixteenths of the highest's, in the order that the stages add them. */
const SIXTEENTHS = [16, 8, 4, 12, 2, 6, 10, 14, 1, 3, 5, 7, 9, 11, 13, 15];

/** The power that each byte of the plane stands for. */
const POWERS = Float32Array.from({ length: 256 }, (_, code) => {
  const steps = code - LINEAR_CODES + 2;
  return code < LINEAR_CODES ? code / 4 : 32 * 2 ** (steps >> 2) * (1 + ((steps & 3) + 0.5) / 4);
});

export interface PlaneSearch {
  /** Amplitudes whose noise power is 1. */
  readonly spectrum: number;
  /** These bound the highest harmonic of a sum. */
  readonly firstBin: number;
  readonly lastBin: number;
  readonly zmax: number;
  /** The least summed power of 1, 2, 4... harmonics. */
  readonly thresholds: readonly number[];
  readonly maxPlaneBytes?: number;
}

export interface PlanePeak {
  /** The fundamental's mean frequency and its drift over the series, in bins. */
  readonly r: number;
  readonly z: number;
  readonly power: number;
  /** Of each harmonic, coarsely. */
  readonly powers: number[];
}

interface Window {
  readonly address: number;
  readonly rowBytes: number;
  /** Rows on each side of z = 0. */
  readonly sideRows: number;
  firstPoint: number;
}

let lastChirps: { sideRows: number; values: Float32Array } | undefined;

function chirpsOf(length: number, sideRows: number): Float32Array {
  if (lastChirps?.sideRows === sideRows) return lastChirps.values;
  const { order } = planOf(length);
  const values = new Float32Array(4 * length * (2 * sideRows + 1));
  for (let chirp = 0; chirp < 2 * (2 * sideRows + 1); chirp++) {
    const z = Z_STEP * ((chirp >> 1) - sideRows);
    for (let i = 0; i < length; i++) {
      const phase = Math.PI * ((chirp & 1) * (i / length) + z * (i / length - 0.5) ** 2);
      // Twice the amplitude gives the power in quarters.
      values[2 * (chirp * length + order[i])] = (2 / length) * Math.cos(phase);
      values[2 * (chirp * length + order[i]) + 1] = (-2 / length) * Math.sin(phase);
    }
  }
  if (sideRows > 0) lastChirps = { sideRows, values };
  return values;
}

class Plane {
  private readonly length: number;
  private readonly usable: number;
  private readonly tables: [plan: number, work: number, chirps: number];

  constructor(
    private readonly spectrum: number,
    private readonly sideRows: number,
  ) {
    this.length = sideRows > 100 ? 4096 : 1024;
    this.usable = this.length - 8 * Math.ceil((sideRows * Z_STEP + 28) / 8);
    const chirps = radio.place(chirpsOf(this.length, sideRows));
    this.tables = [placePlan(this.length), radio.reserve(3 * this.length * CELL_BYTES), chirps];
  }

  private groups(points: number): number {
    return Math.ceil((points + 2) / (8 * this.usable));
  }

  reserve(points: number, sideRows: number): Window {
    const rowBytes = 8 * this.usable * this.groups(points) + 64;
    return { address: radio.reserve(rowBytes * (2 * sideRows + 1)), rowBytes, sideRows, firstPoint: 0 };
  }

  fill(window: Window, firstPoint: number, points: number): void {
    const [plan, work, chirps] = this.tables;
    const { address, rowBytes, sideRows } = window;
    window.firstPoint = firstPoint - (firstPoint % 2);
    const from = this.spectrum + 4 * window.firstPoint;
    const own = chirps + 16 * this.length * (this.sideRows - sideRows);
    radio.call.fillPlane(from, this.groups(points), this.usable, plan, work, own, 2 * sideRows + 1, address, rowBytes);
  }
}

/** The cells that top both their neighbours. */
function harvest(records: number, cells: number, firstPoint: number, harmonics: number, least: number): PlanePeak[] {
  const powers = radio.floats(records, cells * RECORD_WORDS);
  const words = radio.view<Int32Array>(Int32Array, records, cells * RECORD_WORDS);
  const codes = radio.view<Uint8Array>(Uint8Array, records, 4 * cells * RECORD_WORDS);
  const peaks: PlanePeak[] = [];
  for (let at = 0; at < powers.length; at += RECORD_WORDS) {
    const power = powers[at];
    if (power < least || powers[at - RECORD_WORDS] >= power || powers[at + RECORD_WORDS] > power) continue;
    const each = new Array<number>(harmonics);
    for (let i = 0; i < harmonics; i++) each[(SIXTEENTHS[i] * harmonics) / 16 - 1] = POWERS[codes[4 * at + 16 + i]];
    const point = firstPoint + (at / RECORD_WORDS) * CELL_POINTS + words[at + 1];
    peaks.push({ r: point / 2 / harmonics, z: (words[at + 2] * Z_STEP) / harmonics, power, powers: each });
  }
  return peaks;
}

function termTable(fractions: readonly number[]): number {
  const bytes = new Uint8Array(32 * fractions.length);
  for (const [i, sixteenths] of fractions.entries()) {
    for (let lane = 0; lane < 16; lane++) bytes[32 * i + lane] = (lane * sixteenths + 8) >> 4;
    bytes[32 * i + 20] = sixteenths;
  }
  return radio.place(bytes);
}

/** The peaks of every stage of harmonic summing, on a grid of half a bin in frequency and two in drift. */
export function findPlanePeaks(search: PlaneSearch): PlanePeak[] {
  const { thresholds, maxPlaneBytes = MAX_PLANE_BYTES } = search;
  const sideRows = Math.ceil(search.zmax / Z_STEP);
  const fractions = SIXTEENTHS.slice(0, 1 << (thresholds.length - 1));
  const start = CELL_POINTS * Math.floor(search.firstBin / 8);
  const end = CELL_POINTS * Math.ceil(search.lastBin / 8);
  if (end <= start) return [];
  const plane = new Plane(search.spectrum, sideRows);
  const whole = end * (2 * sideRows + 1) <= maxPlaneBytes ? plane.reserve(end, sideRows) : undefined;
  if (whole) plane.fill(whole, 0, end);
  const windows = fractions.map((k) => whole ?? plane.reserve((SLAB_POINTS * k) / 16, Math.ceil((sideRows * k) / 16)));
  const terms = termTable(fractions);
  const values = radio.place(POWERS);
  const screenOf = (i: number): number => Math.max(1, Math.min(LINEAR_CODES, Math.floor(4 * thresholds[i >> 4])));
  const screens = radio.place(Uint8Array.from({ length: 16 * thresholds.length }, (_, i) => screenOf(i)));
  const recordWords = (thresholds.length * RECORD_WORDS * Math.min(SLAB_POINTS, end - start)) / CELL_POINTS;
  const records = reserveZeros(recordWords);
  const termWords = radio.view<Uint32Array>(Uint32Array, terms, 8 * fractions.length);
  let peaks: PlanePeak[] = [];
  for (let first = start; first < end; first += SLAB_POINTS) {
    const cells = Math.min(SLAB_POINTS, end - first) / CELL_POINTS;
    if (!whole) for (const [i, k] of fractions.entries()) plane.fill(windows[i], (first * k) / 16, cells * k);
    let hits = 0;
    for (let row = -sideRows; row <= sideRows; row++) {
      for (const [i, k] of fractions.entries()) {
        const { address, rowBytes, sideRows: zeroRow, firstPoint } = windows[i];
        const own = zeroRow + Math.sign(row) * Math.round((Math.abs(row) * k) / 16);
        termWords[8 * i + 4] = address + own * rowBytes + (first * k) / 16 - firstPoint;
      }
      hits += radio.call.sumHarmonics(terms, thresholds.length, cells, screens, row, values, records);
    }
    if (hits === 0) continue;
    const stageBytes = 4 * cells * RECORD_WORDS;
    peaks = peaks.concat(
      ...thresholds.map((least, i) => harvest(records + i * stageBytes, cells, first, 1 << i, least)),
    );
    if (peaks.length > MAX_PEAKS) peaks = peaks.sort((a, b) => b.power - a.power).slice(0, MAX_PEAKS);
    radio.floats(records, recordWords).fill(0);
  }
  return peaks;
}
