import { Table } from "../../array/table.js";
import { InputError } from "../../base/errors.js";
import type { Dataset } from "../../dataset/dataset.js";
import { median, quantile } from "../../numerics/statistics.js";
import type { Surface } from "../../numerics/surface.js";
import type { SlitFunction } from "../../science/echelle/flat.js";
import type { OrderMap } from "../../science/echelle/orders.js";
import type { SolvedOrder } from "../../science/echelle/wavelength/solve.js";
import type { ExtractedSpectrum } from "../../science/spectra/spectrum.js";
import { modelTable, storedModel } from "../stored-model.js";

// What an echelle's masters and products keep. Pixels are zero-based, in the trimmed frame, with the dispersion along x.

export interface FlatModel extends OrderMap {
  /** False when the orders were traced on a star, so that there is no blaze. */
  readonly fromLamp: boolean;
  /** One for each order of a slit. */
  readonly slitFunctions?: readonly SlitFunction[];
}

export interface ArcModel {
  readonly map: OrderMap;
  /** `row` is an order's at the middle column. */
  readonly orders: readonly (SolvedOrder & { readonly row: number })[];
  readonly tilt?: Surface;
  readonly fwhmPixels: number;
}

interface Models {
  readonly flat: FlatModel;
  readonly arc: ArcModel;
}

const MODEL_TABLE = "ORDERMODEL";
/** A row for each order: a flat's blaze or an arc's spectrum. */
const CURVES_TABLE = "ORDERS";

export function modelTables<Kind extends keyof Models>(
  model: Models[Kind],
  curves: readonly Float64Array[],
): Map<string, Table> {
  const values = new Float32Array(curves.length * curves[0].length);
  for (const [i, curve] of curves.entries()) values.set(curve, i * curve.length);
  return new Map([
    [CURVES_TABLE, new Table([{ name: "FLUX", values, repeat: curves[0].length, unit: "electron" }])],
    [MODEL_TABLE, modelTable(model)],
  ]);
}

export function modelOf<Kind extends keyof Models>(kind: Kind, master: Dataset): Models[Kind] {
  return storedModel(master, MODEL_TABLE, `echelle ${kind}`);
}

export function curvesOf(master: Dataset, length: number): Float64Array[] {
  const values = Float64Array.from((master.tables.get(CURVES_TABLE) as Table).column("FLUX").values as Float32Array);
  return Array.from({ length: values.length / length }, (_, i) => values.subarray(i * length, (i + 1) * length));
}

/** One order of a star. */
export interface OrderSpectrum extends ExtractedSpectrum {
  readonly number: number;
  /** The flat lamp's smoothed light; NaN if there was no flat. */
  readonly blaze: Float64Array;
  readonly lamp: Float64Array;
}

/** The peak of a typical order's blaze, by which all are normalised. */
export function usualBlazeOf(orders: readonly OrderSpectrum[]): number {
  return median(orders.map(({ blaze }) => quantile(blaze, 0.98)));
}

const COLUMNS = [
  ["wavelength", { name: "WAVELENGTH", unit: "Angstrom", description: "In air, in the observer's frame" }],
  ["flux", { name: "FLUX", unit: "electron", description: "Optimal extraction; the blaze is still in it" }],
  ["uncertainty", { name: "UNCERTAINTY", unit: "electron", description: "One sigma" }],
  ["mask", { name: "DQ", description: "0 is good" }],
  ["sky", { name: "SKY", unit: "electron", description: "Under the object" }],
  ["boxFlux", { name: "BOX_FLUX", unit: "electron", description: "Plain sum over the aperture" }],
  ["boxUncertainty", { name: "BOX_UNCERTAINTY", unit: "electron", description: "One sigma" }],
  ["blaze", { name: "BLAZE", unit: "electron", description: "The flat lamp, smoothed" }],
  ["lamp", { name: "LAMP", unit: "electron", description: "The arc, on the first exposure's pixels" }],
] as const;

/** The dataset with these orders, bluest first, in place of its arrays. */
export function withOrders(dataset: Dataset, orders: readonly OrderSpectrum[]): Dataset {
  const sorted = orders.toSorted((a, b) => b.number - a.number);
  const { length } = sorted[0].flux;
  const columns = COLUMNS.map(([key, column]) => {
    const values = new (key === "mask" ? Int16Array : Float64Array)(sorted.length * length);
    for (const [i, order] of sorted.entries()) values.set(order[key], i * length);
    return { ...column, values };
  });
  const numbers = new Int16Array(sorted.length * length).map((_, i) => sorted[Math.floor(i / length)].number);
  const table = new Table([...columns.slice(0, 5), { name: "ORDER", values: numbers }, ...columns.slice(5)]);
  return dataset.derive({ extensions: [], tables: new Map([["SPECTRUM", table]]) });
}

export function ordersOf({ tables, path }: Dataset): OrderSpectrum[] {
  const table = tables.get("SPECTRUM");
  if (!table?.has("ORDER") || !COLUMNS.every(([, { name }]) => table.has(name)))
    throw new InputError(
      `${path}: it is not an echelle product of nightmill's. Give a file that ends in _echelle.fits.`,
    );
  const numbers = table.numbers("ORDER");
  const columns = COLUMNS.map(([key, { name }]) => [key, table.numbers(name)] as const);
  return [...new Set(numbers)].map((number) => {
    const [from, to] = [numbers.indexOf(number), numbers.lastIndexOf(number) + 1];
    const own = Object.fromEntries(columns.map(([key, values]) => [key, values.slice(from, to)]));
    return { ...(own as Record<(typeof COLUMNS)[number][0], Float64Array>), number, mask: Uint16Array.from(own.mask) };
  });
}
