import type { HeaderView } from "../../dataset/instrument.js";
import { type ArrayFigures, bySampling, type Linearity, wellAt } from "./infrared.js";
import { numberOf, textOf } from "./keywords.js";

// Gemini Observatory's figures for the GNIRS arrays, as published with DRAGONS (gemini_instruments/gnirs/lookup.py).

const MODES = ["Very Bright Objects", "Bright Objects", "Faint Objects", "Very Faint Objects"];
const MODE_BY_SAMPLING = { "1,1": MODES[0], "1,16": MODES[1], "16,16": MODES[2], "32,16": MODES[3] };
const WELL_VOLTS = { Shallow: 0.3, Deep: 0.6 };
const NOMINAL_WELLS: Record<string, number> = { Shallow: 90_000, Deep: 180_000 };
/** In the order of MODES. The array used at Gemini South has ARRAYID UNKNOWN. */
const READ_NOISES = { south: [145, 38, 12, 7], north: [155, 30, 10, 7] };

type Measured = readonly [
  well: number,
  linearFraction: number,
  dt?: number,
  even?: [number, number],
  odd?: [number, number],
];

/** Arrays SN7638228.1.2 and .1.3 with their first controller, in the order of MODES. Rows have a gamma and an eta. */
const MEASURED: Record<string, readonly Measured[]> = {
  Shallow: [
    [92_000, 0.96, -0.009273044, [7.31286925e-7, 1.12822847e-11], [8.78778457e-7, 4.79246805e-12]],
    [91_000, 0.96, 0.083966506, [7.15637971e-7, 1.15383256e-11], [5.6921547e-7, 7.12109353e-12]],
    [78_000, 0.95, 1.387673616, [7.80927834e-7, 1.14904418e-11], [8.25762314e-7, 4.76417974e-12]],
    [67_000, 0.98, 2.59732877, [5.06924968e-8, 2.39898215e-11], [8.3543422e-8, 1.49121259e-11]],
  ],
  Deep: [
    [209_000, 0.93, 0.010305219, [3.65581625e-7, 3.10036318e-12], [4.74146254e-7, 1.54197057e-12]],
    [207_000, 0.91, 0.082329508, [3.67280555e-7, 3.17756003e-12], [4.50936807e-7, 1.65522683e-12]],
    [190_000, 0.95, 1.446638344, [1.76451657e-7, 4.11771903e-12], [2.73057711e-7, 2.43750647e-12]],
    [180_000, 0.72],
  ],
};

export function readMode(view: HeaderView): string | undefined {
  const letters = (name: string): string => name.toLowerCase().replace(/[^a-z]|objects?/g, "");
  const stated = textOf(view, "READMODE");
  return MODES.find((mode) => stated && letters(mode) === letters(stated)) ?? bySampling(view, MODE_BY_SAMPLING);
}

export function wellDepth(view: HeaderView): string | undefined {
  return wellAt(Math.abs(numberOf(view, "DETBIAS") ?? NaN), WELL_VOLTS, 0.1);
}

export function arrayName(view: HeaderView): string | undefined {
  return ["ARRAYID", "CONID"].flatMap((keyword) => textOf(view, keyword) ?? []).join("+") || undefined;
}

/** One polynomial serves every row, so it is the mean of the even and the odd rows'. */
function meanLinearity([, , dt, even, odd]: Measured): Linearity | undefined {
  return dt !== undefined && even && odd ? [dt, (even[0] + odd[0]) / 2, (even[1] + odd[1]) / 2] : undefined;
}

export function figures(view: HeaderView): ArrayFigures {
  const [array = "", well = ""] = [arrayName(view), wellDepth(view)];
  const mode = MODES.indexOf(readMode(view) ?? "");
  const measured = /^SN7638228\.1\.[23]$/.test(array) ? MEASURED[well]?.[mode] : undefined;
  return {
    gain: 13.5,
    readNoiseElectrons: READ_NOISES[array === "UNKNOWN" ? "south" : "north"][mode],
    wellElectrons: measured?.[0] ?? NOMINAL_WELLS[well],
    linearFraction: measured?.[1] ?? (array.endsWith("+ARC-III") ? 0.72 : 0.714286),
    linearity: measured && meanLinearity(measured),
  };
}
