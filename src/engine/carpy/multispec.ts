import { InputError } from "../../base/errors.js";
import { isSameFile } from "../../base/files.js";
import { openDataset } from "../../dataset/io.js";
import { isStructural } from "../../fits/conform.js";
import { type MultispecRow, writeMultispec } from "../../formats/write-multispec.js";
import { onGrid } from "../../science/spectra/tools/resample.js";
import { createSpectrum } from "../../science/spectra/tools/spectrum.js";
import { type OrderSpectrum, ordersOf, usualBlazeOf } from "../../steps/echelle/stored.js";

const BANDS = [
  "sky spectrum",
  "object spectrum",
  "noise spectrum",
  "signal-to-noise spectrum",
  "lamp spectrum",
  "flat spectrum",
  "object spectrum divided by normed flat",
];

export interface MultispecOptions {
  /** By default, CarPy's five for MagE, and otherwise seven. One is the object alone. */
  readonly bands?: 1 | 5 | 7;
  readonly logarithmic?: boolean;
}

function rowOf(order: OrderSpectrum, logarithmic: boolean, usualBlaze: number): MultispecRow {
  const { wavelength, flux, uncertainty, mask, sky, lamp, blaze } = order;
  const [first, last] = [wavelength[0], wavelength[wavelength.length - 1]];
  const share = (i: number): number => i / (wavelength.length - 1);
  const grid = wavelength.map((_, i) =>
    logarithmic ? first * (last / first) ** share(i) : first + (last - first) * share(i),
  );
  const star = onGrid(createSpectrum({ wavelength, flux, uncertainty, mask, sky }), grid, true);
  const [arc, flat] = [lamp, blaze].map(
    (values) => onGrid(createSpectrum({ wavelength, flux: values.map((level) => level || 0) }), grid, true).flux,
  );
  // The format has no flags, so a flagged pixel holds zeros.
  const sound = (values: Float64Array): Float64Array =>
    values.map((value, i) => (star.mask[i] || !Number.isFinite(value) ? 0 : value));
  const noise = star.uncertainty as Float64Array;
  const ratios = [
    star.flux.map((level, i) => level / noise[i]),
    star.flux.map((level, i) => (level * usualBlaze) / flat[i]),
  ];
  const bands = [...[star.sky as Float64Array, star.flux, noise, ratios[0]].map(sound), arc, flat, sound(ratios[1])];
  return { order: order.number, wavelength: grid, logarithmic, bands };
}

/** Writes an `echelle` product as CarPy's multispec, reddest order first, resampled to even pixels with its flux conserved. */
export function exportMultispec(
  product: string,
  output: string,
  { bands, logarithmic = false }: MultispecOptions = {},
): void {
  if (isSameFile(product, output))
    throw new InputError(`${output} is the input, and would be overwritten. Choose another name.`);
  const dataset = openDataset(product);
  const orders = ordersOf(dataset).reverse();
  const usualBlaze = usualBlazeOf(orders);
  const cards = dataset.phu
    .filter(({ keyword }) => !isStructural(keyword))
    .set("BUNIT", "electron")
    .set("DISPAXIS", 1);
  cards.set("NUMEXP", dataset.phu.number("NCOMBINE") ?? 1, "Exposures combined").set("NMKIND", "multispec");
  cards.set("WAVETYPE", "air", "In the observer's frame; BERV is not applied");
  const count = bands ?? (dataset.instrument?.name === "mage" ? 5 : 7);
  const chosen = <T>(all: readonly T[]): T[] => (count === 1 ? [all[1]] : all.slice(0, count));
  const rows = orders.map((order) => rowOf(order, logarithmic, usualBlaze));
  writeMultispec(
    output,
    rows.map((row) => ({ ...row, bands: chosen(row.bands) })),
    chosen(BANDS),
    cards,
  );
}
