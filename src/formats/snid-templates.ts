// SNID's .lnw files: for each epoch, the knots of a continuum, and the flux with that continuum divided out.
import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { InputError } from "../base/errors.js";
import { GRID } from "../science/classify/features.js";
import {
  prepareTemplate,
  type Template,
  type TemplateLibrary,
  TRANSIENT_TYPES,
  type TransientType,
} from "../science/classify/template.js";

const BINS = 1024;
const PER_BIN = BINS / GRID.bins;
/** SNID tapers this many bins at each end. The outer half is left out, and the inner half is restored. */
const TAPER_BINS = 50;
const UNKNOWN_AGE = -99;
const POWERS_OF_TEN = Array.from({ length: 20 }, (_, i) => 10 ** i);
const LOG_POSITIONS = Float64Array.from({ length: GRID.bins }, (_, bin) => Math.log10(PER_BIN * (bin + 0.5)));

/** Reads plain decimals straight from bytes, since a folder holds millions. A sign also ends a number, as in Fortran's output. */
function readNumbers(bytes: Uint8Array, start: number, most: number): Float64Array | undefined {
  const numbers = new Float64Array(Math.min(most, bytes.length));
  let count = 0;
  let at = start;
  while (at < bytes.length) {
    let byte = bytes[at++];
    if (byte <= 32) continue;
    const sign = byte === 45 ? -1 : 1;
    if (byte === 45 || byte === 43) byte = bytes[at++];
    let digits = 0;
    let point = -1;
    const from = at;
    for (; (byte >= 48 && byte <= 57) || byte === 46; byte = at < bytes.length ? bytes[at] : 32, at++) {
      if (byte === 46) point = at;
      else digits = digits * 10 + (byte - 48);
    }
    if (at === from || count === numbers.length) return undefined;
    numbers[count++] = (sign * digits) / POWERS_OF_TEN[point < 0 ? 0 : at - point - 1];
    at--;
  }
  return numbers.subarray(0, count);
}

/** For the rare file with exponents, NaN or too many numbers in it. */
function readNumbersSlowly(bytes: Buffer, start: number): Float64Array {
  return Float64Array.from(bytes.toString("latin1", start).trim().split(/\s+/), Number);
}

/** A natural cubic spline through the knots, for rising arguments. The end pieces go on beyond the knots. */
function naturalSpline(x: readonly number[], y: readonly number[]): (at: number) => number {
  const last = x.length - 1;
  if (last < 1) return () => 0;
  const bends = x.map(() => 0);
  const upper = x.map(() => 0);
  const slope = (i: number): number => (y[i + 1] - y[i]) / (x[i + 1] - x[i]);
  for (let i = 1; i < last; i++) {
    const pivot = 2 * (x[i + 1] - x[i - 1]) - (x[i] - x[i - 1]) * upper[i - 1];
    upper[i] = (x[i + 1] - x[i]) / pivot;
    bends[i] = (6 * (slope(i) - slope(i - 1)) - (x[i] - x[i - 1]) * bends[i - 1]) / pivot;
  }
  for (let i = last - 1; i > 0; i--) bends[i] -= upper[i] * bends[i + 1];
  let i = 0;
  return (at) => {
    while (i < last - 1 && at > x[i + 1]) i++;
    const width = x[i + 1] - x[i];
    const b = (at - x[i]) / width;
    const a = 1 - b;
    return (
      a * y[i] + b * y[i + 1] + (((a * a * a - a) * bends[i] + (b * b * b - b) * bends[i + 1]) * width * width) / 6
    );
  };
}

/** From the label, since larger libraries number their further types in their own ways. */
function typeOf(subtype: string, index: number): TransientType {
  if (/^IIb/.test(subtype)) return "Ib";
  return (
    TRANSIENT_TYPES.find((type) => subtype.startsWith(type)) ??
    (index <= 4 ? TRANSIENT_TYPES[index - 1] : undefined) ??
    "NotSN"
  );
}

function readFile(path: string): Template[] {
  const bytes = readFileSync(path);
  const refuse = (cause: string): never => {
    throw new InputError(`${path}: it is not a SNID template: ${cause}. Fetch it again, or take it out of the folder.`);
  };
  const headEnd = bytes.indexOf(10);
  const head = bytes.toString("utf8", 0, Math.max(0, headEnd)).trim().split(/\s+/);
  const [epochs, bins, from, to, knots] = head.map(Number);
  if (head.length < 8 || !(epochs >= 1 && knots >= 0)) refuse("its first line does not describe one");
  if (bins !== BINS || from !== 2500 || to !== 10000) refuse("its grid is not 1024 bins from 2500 to 10000 Angstrom");
  const [name, subtype] = [head[5], head[7]];
  const type = typeOf(subtype, Number(head[8]));
  const knotWidth = 1 + 2 * epochs;
  const agesAt = (knots + 1) * knotWidth;
  const width = 1 + epochs;
  const expected = agesAt + (BINS + 1) * width;
  const numbers = readNumbers(bytes, headEnd, expected) ?? readNumbersSlowly(bytes, headEnd);
  if (numbers.length !== expected)
    refuse(`it holds ${numbers.length} numbers, where its first line promises ${expected}`);

  return Array.from({ length: epochs }, (_, epoch): Template[] => {
    const base = agesAt + width + 1 + epoch;
    let [low, high] = [0, BINS - 1];
    while (low < BINS && !numbers[base + low * width]) low++;
    while (high > low && !numbers[base + high * width]) high--;
    const first = low === 0 ? 0 : Math.ceil((low + TAPER_BINS / 2) / PER_BIN);
    const end = Math.floor((high + 1 - TAPER_BINS / 2) / PER_BIN);
    if (end - first < 10) return [];
    const knotRows = Array.from(
      { length: Math.min(knots, numbers[1 + 2 * epoch]) },
      (_, k) => (k + 1) * knotWidth + 1 + 2 * epoch,
    );
    const logContinuum = naturalSpline(
      knotRows.map((at) => numbers[at]),
      knotRows.map((at) => numbers[at + 1]),
    );
    const flux = new Float64Array(GRID.bins);
    for (let bin = first; bin < end; bin++) {
      let sum = 0;
      for (let i = bin * PER_BIN; i < (bin + 1) * PER_BIN; i++) sum += numbers[base + i * width] || 0;
      const inward = Math.min((bin + 0.5) * PER_BIN - low, high + 1 - (bin + 0.5) * PER_BIN) / TAPER_BINS;
      const taper = inward < 1 ? Math.max(0.7, 0.5 - 0.5 * Math.cos(Math.PI * inward)) : 1;
      flux[bin] = (1 + sum / PER_BIN / taper) * (Math.exp(Math.LN10 * logContinuum(LOG_POSITIONS[bin])) || 1);
    }
    const age = numbers[agesAt + 1 + epoch];
    // Other flags count ages from the first spectrum, or not in days at all.
    const ageDays = numbers[agesAt] === 0 && type !== "NotSN" && age > UNKNOWN_AGE ? age : null;
    return [prepareTemplate({ name, type, subtype, ageDays }, flux, { first, end })];
  }).flat();
}

/** Reads every .lnw file in a folder and below it. One that is damaged is left out, with a note. */
export function readTemplates(folder: string): TemplateLibrary {
  const names = statSync(folder).isFile()
    ? [""]
    : readdirSync(folder, { recursive: true, encoding: "utf8" }).filter((name) =>
        /(^|[\\/])[^.\\/][^\\/]*\.lnw$/i.test(name),
      );
  const notes: string[] = [];
  const templates = names.sort().flatMap((name) => {
    try {
      return readFile(join(folder, name));
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      notes.push(error.message);
      return [];
    }
  });
  if (templates.length > 0) return { templates, notes };
  throw new InputError(
    notes[0] ?? `${folder}: it holds no SNID templates (.lnw files). docs/classification.md says where to get them.`,
  );
}
