// From values to colours.
import type { Levels } from "../../protocol.js";

export const CURVES = {
  linear: (share: number): number => share,
  sqrt: Math.sqrt,
  asinh: (share: number): number => Math.asinh(15 * share) / Math.asinh(15),
  log: (share: number): number => Math.log1p(1000 * share) / Math.log1p(1000),
};

type Colour = readonly [number, number, number];

export const COLOURS = {
  grey: (share: number): Colour => [share, share, share],
  inverted: (share: number): Colour => [1 - share, 1 - share, 1 - share],
  heat: (share: number): Colour => [3 * share, 3 * share - 1, 3 * share - 2],
};

/** Each gives the values that are shown darkest and brightest, and the curve that suits them. */
export const LIMITS = {
  sky: ({ median, sigma, range }: Levels) =>
    [median - 2 * sigma, Math.max(median + 60 * sigma, range[2]), "asinh"] as const,
  noise: ({ median, sigma }: Levels) => [median - 3 * sigma, median + 6 * sigma, "linear"] as const,
  "99%": ({ range }: Levels) => [range[1], range[2], "linear"] as const,
  peak: ({ range }: Levels) => [range[1], range[3], "sqrt"] as const,
};

/** By DQ bit, the gravest first. */
export const FLAG_COLOURS = [
  { bit: 4, name: "saturated", colour: "#ff4d6d" },
  { bit: 8, name: "cosmic ray", colour: "#3dd6f5" },
  { bit: 1, name: "bad", colour: "#f08a24" },
  { bit: 2, name: "non-linear", colour: "#f0e442" },
  { bit: 32, name: "overlap", colour: "#b58cff" },
  { bit: 64, name: "unlit", colour: "#31507a" },
];

export interface Look {
  readonly low: number;
  readonly high: number;
  readonly curve: keyof typeof CURVES;
  readonly colours: keyof typeof COLOURS;
  readonly flags: boolean;
}

const STEPS = 16_384;

function packed(colours: readonly (readonly number[])[]): Uint32Array {
  const bytes = new Uint8ClampedArray(4 * colours.length);
  for (const [i, colour] of colours.entries()) bytes.set(colour, 4 * i);
  return new Uint32Array(bytes.buffer);
}

const FLAG_TABLE = packed(
  Array.from({ length: 256 }, (_, bits) => {
    const hex = FLAG_COLOURS.find(({ bit }) => bits & bit)?.colour;
    return hex ? [...[1, 3, 5].map((at) => Number.parseInt(hex.slice(at, at + 2), 16)), 255] : [];
  }),
);
const tables = new Map<string, Uint32Array>();

function tableFor({ curve, colours }: Look): Uint32Array {
  const entry = (_: unknown, i: number): number[] => [
    ...COLOURS[colours](CURVES[curve](i / (STEPS - 1))).map((part) => 255 * part),
    255,
  ];
  const table = tables.get(curve + colours) ?? packed(Array.from({ length: STEPS }, entry));
  tables.set(curve + colours, table);
  return table;
}

/** A pixel with no value is left clear. */
export function paint(values: Float32Array, bits: Uint8Array, look: Look, image: ImageData): void {
  const { low, high, flags } = look;
  const table = tableFor(look);
  const pixels = new Uint32Array(image.data.buffer);
  const perValue = (STEPS - 1) / (high - low || 1);
  for (let i = 0; i < values.length; i++) {
    const step = (values[i] - low) * perValue;
    const own = Number.isNaN(step) ? 0 : table[step < 0 ? 0 : step >= STEPS ? STEPS - 1 : step | 0];
    pixels[i] = (flags && FLAG_TABLE[bits[i]]) || own;
  }
}
