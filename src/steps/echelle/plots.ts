import type { Image } from "../../array/planes.js";
import { groupBy } from "../../base/collections.js";
import { rounded, significant } from "../../base/format.js";
import { mean, quantile } from "../../numerics/statistics.js";
import type { OrderMap } from "../../science/echelle/orders.js";
import type { EchelleLine } from "../../science/echelle/wavelength/solve.js";
import { rowsOf } from "../../science/spectra/ridges.js";
import type { ExtractedSpectrum } from "../../science/spectra/spectrum.js";
import type { Extra, Plot } from "../step.js";

const everyNth = (length: number, count: number): number[] =>
  Array.from({ length: count + 1 }, (_, i) => Math.round((i * (length - 1)) / count));

/** The orders' paths, for the report to draw over the frame. `image` has the dispersion along x. */
export function orderOverlays({ orders, axis }: OrderMap, { width, height }: Image): Extra["overlays"] {
  return orders.map(({ path }) => {
    const rows = rowsOf(path, width);
    const shown = everyNth(width, 32).filter((x) => rows[x] >= 0 && rows[x] < height);
    return shown.map((x) => (axis === "x" ? [x, rounded(rows[x], 1)] : [rounded(rows[x], 1), x]));
  });
}

export function blazePlot(blazes: readonly Float64Array[]): Plot {
  const pixels = everyNth(blazes[0].length, 80);
  return {
    ...{ title: "The lamp in each order", xLabel: "Pixel", yLabel: "Electrons" },
    series: blazes.map((blaze) => ({
      style: "line",
      x: pixels.map((x) => x + 1),
      y: pixels.map((x) => significant(blaze[x], 3)),
    })),
  };
}

export function residualPlots(lines: readonly EchelleLine[], length: number): Plot[] {
  const y = lines.map(({ residualPixels }) => rounded(residualPixels, 3));
  const byOrder = groupBy(lines, ({ number }) => number);
  const means = byOrder.map((own) => rounded(mean(own.map(({ residualPixels }) => residualPixels)), 3));
  const spread = lines.map(({ number, pixel }) => rounded(number + 0.8 * (pixel / length - 0.5), 2));
  return [
    {
      ...{ title: "Residuals by order", xLabel: "Order, with its lines spread by pixel", yLabel: "Pixels", wide: true },
      series: [
        { label: "lines", style: "points", x: spread, y },
        { label: "mean", style: "line", x: byOrder.map(([{ number }]) => number), y: means },
      ],
    },
    {
      ...{ title: "Residuals along the orders", xLabel: "Pixel", yLabel: "Pixels" },
      series: [{ style: "points", x: lines.map(({ pixel }) => Math.round(pixel + 1)), y }],
    },
  ];
}

type Drawn = Pick<ExtractedSpectrum, "wavelength" | "flux" | "mask">;

/** Spectra averaged down to about `points` in all. */
export function spectraPlot(title: string, yLabel: string, spectra: readonly Drawn[], points: number = 6000): Plot {
  const size = Math.ceil((spectra.length * spectra[0].flux.length) / points);
  const binned = spectra.map(({ wavelength, flux, mask }) => {
    const bins = groupBy(
      [...flux.keys()].filter((i) => !mask[i]),
      (i) => Math.floor(i / size),
    );
    const average = (values: Float64Array): number[] => bins.map((bin) => mean(bin.map((i) => values[i])));
    return { x: average(wavelength).map((angstrom) => rounded(angstrom, 2)), y: average(flux) };
  });
  const top =
    1.5 *
    quantile(
      binned.flatMap(({ y }) => y),
      0.97,
    );
  const shown = (level: number): number => significant(Math.max(-0.1 * top, Math.min(top, level)), 3);
  return {
    title,
    xLabel: "Wavelength (Å)",
    yLabel,
    wide: true,
    series: binned.map(({ x, y }) => ({ style: "line", x, y: y.map(shown) })),
  };
}
