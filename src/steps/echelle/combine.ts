import { Table } from "../../array/table.js";
import { unique } from "../../base/collections.js";
import { fileStem } from "../../base/files.js";
import { percent, rounded, significant } from "../../base/format.js";
import { interpolate } from "../../numerics/interpolate.js";
import { mean, median, sum } from "../../numerics/statistics.js";
import { mainLobe } from "../../science/echelle/flat.js";
import { combineExposures } from "../../science/spectra/spectrum.js";
import { evenGrid, resampleSpectrum } from "../../science/spectra/tools/resample.js";
import { createSpectrum, type Spectrum } from "../../science/spectra/tools/spectrum.js";
import { spliceSpectra } from "../../science/spectra/tools/splice.js";
import { LIGHT_SPEED_KM } from "../../units/symbols.js";
import { flagParameter } from "../parameters.js";
import { defineGroupStep, defineStep, doubt, type Extra, type Finding, type Qa } from "../step.js";
import { spectraPlot } from "./plots.js";
import { type OrderSpectrum, ordersOf, usualBlazeOf, withOrders } from "./stored.js";

// In this time the Earth's turning can move lines by 0.25 km/s.
const STILL_DAYS = 2 / 24;

function figuresOf(orders: readonly OrderSpectrum[]): Qa {
  const good = orders
    .map(({ wavelength, mask }) => wavelength.filter((_, i) => !mask[i]))
    .filter(({ length }) => length > 0);
  const ratios = orders.map(({ flux, uncertainty, mask }) =>
    median(flux.map((level, i) => (mask[i] ? NaN : level / uncertainty[i]))),
  );
  return {
    orderRange: [orders[orders.length - 1].number, orders[0].number],
    rangeAngstrom: [good.at(0)?.at(0), good.at(-1)?.at(-1)].map((angstrom) => angstrom && rounded(angstrom, 1)),
    signalToNoise: significant(median(ratios), 3),
  };
}

export const stackOrders = defineGroupStep({
  name: "stackOrders",
  help: "Combines an echelle's exposures order by order, on the first one's pixels and at its level, after shifting them to their mean barycentric velocity.",
  parameters: { individual: flagParameter(false, "Also write each exposure's own spectrum.") },
  run(frames, { individual }) {
    const all = frames.map(ordersOf);
    const [velocities, dates] = ["BERV", "BJD"].map((keyword) => frames.map(({ phu }) => phu.number(keyword) ?? NaN));
    const seconds = frames.map((frame) => frame.describe("exposureTime") ?? NaN);
    const factors = velocities.map((own) => 1 + ((own - mean(velocities)) / LIGHT_SPEED_KM || 0));
    const levels = frames.map((): number[] => []);
    const orders = all[0].map((first): OrderSpectrum => {
      const same = all.flatMap((own, i) =>
        own.filter(({ number }) => number === first.number).map((order) => ({ order, i })),
      );
      const combined = combineExposures(
        same.map(({ order, i }) => ({
          ...order,
          wavelength: order.wavelength.map((angstrom) => angstrom * factors[i]),
        })),
        same.map(({ i }) => seconds[i]),
      );
      for (const [k, { i }] of same.entries()) levels[i].push(combined.levels[k]);
      return { ...first, ...combined.spectrum };
    });
    const clarity = levels.map((own, i) => median(own) / (seconds[i] / seconds[0] || 1));

    const findings: Finding[] = [];
    const starts = frames.map((frame) => frame.describe("mjd") ?? NaN);
    const known = Number.isFinite(sum(velocities));
    if (!known && Math.max(...starts) - Math.min(...starts) > STILL_DAYS)
      findings.push(
        doubt(
          "Its exposures are hours apart and have no BERV, so the Earth's motion blurs their sum. Give ra and dec in the log.",
        ),
      );
    if (Math.min(...clarity) < 0.1 * Math.max(...clarity))
      findings.push(
        doubt(
          `One exposure caught only ${percent(Math.min(...clarity) / Math.max(...clarity))} as much light as the best. Check that it is the same star.`,
        ),
      );
    const phu = frames[0].phu.copy().set("NCOMBINE", frames.length, "Frames combined");
    if (known) {
      phu.set("MJD-AVG", rounded(mean(frames.map((frame) => frame.phu.number("MJD-AVG") ?? NaN)), 7));
      phu.set("BERV", rounded(mean(velocities), 4)).set("BJD", rounded(mean(dates), 7));
    } else phu.delete("BERV", "BJD");
    const result = withOrders(
      frames[0].derive({ phu, origins: unique(frames.flatMap(({ origins }) => origins)) }),
      orders,
    );
    const extras = (individual ? frames : []).map(
      (dataset, i): Extra => ({
        kind: "echelle",
        suffix: `${fileStem(dataset.path)}_echelle`,
        dataset,
        qa: figuresOf(all[i]),
      }),
    );
    const qa = {
      frameCount: frames.length,
      ...figuresOf(orders),
      bervKmPerSecond: known ? rounded(mean(velocities), 3) : undefined,
      fluxRatios: clarity.map((value) => significant(value, 3)),
    };
    const middle = orders[orders.length >> 1];
    const plots = [
      spectraPlot("The orders", "Electrons", orders),
      spectraPlot(`Order ${middle.number}`, "Electrons", [middle], 2100),
    ];
    return { result, findings, qa, plots, extras };
  },
});

// Below this share of its peak, an order's blaze is too uncertain to divide by.
const FAINT_BLAZE = 0.1;

function overBlaze(
  { number, wavelength, flux, uncertainty, sky, mask, blaze }: OrderSpectrum,
  scale: number,
): Spectrum[] {
  const lit = [...blaze.keys()].slice(...mainLobe(blaze, FAINT_BLAZE)).filter((i) => !mask[i] && blaze[i] > 0);
  if (lit.length < 10) return [];
  const [from, to] = [lit[0], lit[lit.length - 1] + 1];
  const divided = (values: Float64Array): Float64Array =>
    values.slice(from, to).map((level, i) => (level * scale) / blaze[from + i]);
  const planes = {
    flux: divided(flux),
    uncertainty: divided(uncertainty),
    sky: divided(sky),
    mask: mask.slice(from, to),
  };
  return [
    createSpectrum({
      name: `order ${number}`,
      wavelength: wavelength.slice(from, to),
      ...planes,
      medium: "air",
      unit: "1",
    }),
  ];
}

export const mergeOrders = defineStep({
  name: "mergeOrders",
  help: "Writes beside an echelle spectrum its orders divided by the flat lamp's blaze and joined into one. That is the star over the lamp, not a flux.",
  parameters: { logarithmic: flagParameter(false, "Resample it to pixels of one width in velocity.") },
  run(frame, { logarithmic }) {
    const orders = ordersOf(frame);
    const seconds = frame.describe("exposureTime");
    const [scale, unit] = [usualBlazeOf(orders) / (seconds || 1), seconds ? "count/s" : "count"];
    const pieces = orders.flatMap((order) => overBlaze(order, scale));
    if (pieces.length < 2) return { result: frame };
    const spliced = spliceSpectra(pieces);
    const { wavelength, flux, uncertainty, mask } = logarithmic
      ? resampleSpectrum(spliced, evenGrid(spliced, true))
      : spliced;
    const table = new Table([
      { name: "WAVELENGTH", values: wavelength, unit: "Angstrom", description: "In air, in the observer's frame" },
      { name: "FLUX", values: flux, unit, description: "Electrons, over the lamp's blaze normalised" },
      { name: "UNCERTAINTY", values: uncertainty as Float64Array, unit, description: "One sigma" },
      { name: "DQ", values: Int16Array.from(mask), description: "0 is good" },
      { name: "SKY", values: mergedSky(pieces, wavelength), unit, description: "Under the object" },
    ]);
    const merged: Extra = {
      ...{ kind: "spectrum", suffix: "merged", dataset: frame.derive({ tables: new Map([["SPECTRUM", table]]) }) },
      qa: { rangeAngstrom: [wavelength[0], wavelength[wavelength.length - 1]].map((angstrom) => rounded(angstrom, 1)) },
      plots: [spectraPlot("The orders, merged", "Star over flat lamp", [{ wavelength, flux, mask }], 4000)],
    };
    return { result: frame, extras: [merged] };
  },
});

/** At each wavelength, the sky of the order whose middle is nearest. */
function mergedSky(pieces: readonly Spectrum[], grid: Float64Array): Float64Array {
  let k = 0;
  const handover = (): number =>
    (pieces[k].wavelength[pieces[k].wavelength.length - 1] + (pieces[k + 1]?.wavelength[0] ?? Infinity)) / 2;
  return grid.map((angstrom) => {
    while (angstrom > handover()) k++;
    return interpolate(pieces[k].wavelength, pieces[k].sky as Float64Array, angstrom);
  });
}
