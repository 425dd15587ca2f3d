import { basename } from "node:path";
import { InputError } from "../base/errors.js";
import { quantile, runningMedian } from "../numerics/statistics.js";
import type { Classification } from "../science/classify/classify.js";
import { comparableTo } from "../science/spectra/tools/convert.js";
import type { Gradient } from "../science/spectra/tools/gradient.js";
import { withoutSwampedEnds } from "../science/spectra/tools/noise.js";
import { checkRanges } from "../science/spectra/tools/quality.js";
import { pixelBounds } from "../science/spectra/tools/resample.js";
import { isWithin, type Spectrum, type WavelengthRange } from "../science/spectra/tools/spectrum.js";
import type { Curve, Panel } from "./figure.js";
import { writeFigure } from "./figure-files.js";
import { COLOURS } from "./plot.js";

const FLAGGED = "#b8bdc7";
const MODEL = "#d55e00";
const PALETTE = [...COLOURS, "#56b4e9", "#555555"];

/** As much of a classification as a plot shows. */
export type PlottedClassification = Omit<
  Classification,
  "verdict" | "probability" | "probabilities" | "matches" | "notes"
>;

export interface SpectrumPlotOptions {
  readonly title?: string;
  readonly range?: WavelengthRange;
  /** In the first spectrum's unit. By default, wide enough for all but narrow spikes. */
  readonly fluxRange?: readonly [number, number];
  /** Draws the fitted line. */
  readonly gradient?: Gradient;
  /** Adds a panel with the best template. */
  readonly classification?: PlottedClassification;
}

/** Good pixels in colour with their errors, and flagged ones in grey. Nothing is drawn across a gap. */
function curvesOf(
  { wavelength, flux, uncertainty, mask }: Spectrum,
  colour: string,
  label?: string,
): [flagged: Curve, good: Curve] {
  const { low, high } = pixelBounds(wavelength);
  const pixels = [...wavelength.keys()].flatMap((i) => (low[i] - high[i - 1] > (high[i] - low[i]) / 2 ? [-1, i] : [i]));
  const x = pixels.map((i, k) => wavelength[i < 0 ? pixels[k + 1] : i]);
  return [
    { colour: FLAGGED, x, y: pixels.map((i) => (mask[i] || mask[i - 1] || mask[i + 1] ? flux[i] : NaN)) },
    {
      colour,
      label,
      x,
      y: pixels.map((i) => (mask[i] === 0 ? flux[i] : NaN)),
      band: uncertainty && pixels.map((i) => uncertainty[i]),
    },
  ];
}

/** From the smoothed values and the bulk of the rest, so that neither a spike nor a noisy end sets the scale. */
function fittingRange(curves: readonly Curve[], range: WavelengthRange): [number, number] {
  const ends = curves.flatMap(({ x, y }) => {
    const shown = Float64Array.from(y, (value, i) => (isWithin(x[i], [range]) ? value : NaN));
    const smooth = runningMedian(shown, shown.length > 500 ? 2 : 1);
    return [quantile(smooth, 0.002), quantile(smooth, 0.9995), quantile(shown, 0.01), quantile(shown, 0.99)];
  });
  const [low, high] = [quantile(ends, 0) || 0, quantile(ends, 1) || 0];
  const padding = 0.1 * (high - low) || 0.1 * Math.abs(high) || 1;
  return [low - padding, high + padding];
}

function gradientCurves({ ranges, level, gradient, referenceAngstrom }: Gradient): Curve[] {
  return ranges.map((x) => ({
    colour: MODEL,
    width: 2,
    x,
    y: x.map((at) => level * (1 + gradient * 1e-5 * (at - referenceAngstrom))),
  }));
}

function templatePanel({ curves, template, type }: PlottedClassification, range: WavelengthRange): Panel {
  const both = [
    { label: "spectrum", colour: COLOURS[0], x: curves.wavelength, y: curves.spectrum, width: 1.2 },
    {
      label: type ? `${template}` : `likeliest template, not a match`,
      colour: type ? MODEL : FLAGGED,
      x: curves.wavelength,
      y: curves.template,
      width: 1.5,
    },
  ];
  return {
    yLabel: () => "Without the continuum",
    yRange: fittingRange(both, range),
    curves: curves.wavelength.length > 0 ? both : [],
  };
}

export function describeClassification(result: PlottedClassification): string {
  const { type, subtype, redshift, redshiftUncertainty, ageDays, ageUncertaintyDays, rlap, reason } = result;
  if (!type) return `no match. ${reason}`;
  const age = ageDays === null ? "" : `, age ${ageDays} ± ${ageUncertaintyDays} d`;
  return `${type} (${subtype}), z = ${redshift} ± ${redshiftUncertainty}${age}, rlap ${rlap}`;
}

export function describeGradient({ gradient, uncertainty, referenceAngstrom }: Gradient): string {
  const decimals = Math.max(0, Math.min(6, 1 - Math.floor(Math.log10(uncertainty))));
  return `${gradient.toFixed(decimals)} ± ${uncertainty.toFixed(decimals)} % per 100 nm at ${Math.round(referenceAngstrom)} Å`;
}

/** Plots one spectrum or several, as PNG, SVG or PDF by the name's ending. */
export async function plotSpectra(
  path: string,
  given: Spectrum | readonly Spectrum[],
  options: SpectrumPlotOptions = {},
): Promise<void> {
  const { gradient, classification, fluxRange } = options;
  const all = "flux" in given ? [given] : given;
  const [first] = all;
  if (!first) throw new InputError("A plot needs a spectrum.");
  const spectra = all.map((each) => comparableTo(each, first));
  const ends = options.range ?? spectra.flatMap(({ wavelength }) => [wavelength[0], wavelength[wavelength.length - 1]]);
  const range = [Math.min(...ends), Math.max(...ends)] as const;
  checkRanges(spectra, [range]);
  if (fluxRange && !(fluxRange[0] < fluxRange[1])) throw new InputError("The range of flux must rise.");
  const isOneFile = spectra.every(({ name }) => name === first.name);
  const pairs = spectra.map((each, i) =>
    curvesOf(each, PALETTE[i % PALETTE.length], isOneFile ? undefined : basename(each.name)),
  );
  const good = pairs.map(([, curve]) => curve);
  const unit = first.unit?.replace("Angstrom", "Å").replace(/-(\d)/g, (_, power) => `⁻${"⁰¹²³⁴⁵⁶⁷⁸⁹"[power]}`);
  const quantity = first.header.has("DIVISOR") ? "Ratio" : unit === "1" ? "Relative flux" : "Flux";
  const flux: Panel = {
    yLabel: (factor) =>
      factor || (unit && unit !== "1")
        ? `${quantity} (${`${factor}${unit === "1" ? "" : (unit ?? "")}`.trim()})`
        : quantity,
    yRange:
      fluxRange ??
      fittingRange(
        spectra.map((each) => curvesOf(options.range ? each : withoutSwampedEnds(each), "")[1]),
        range,
      ),
    curves: [...pairs.map(([flagged]) => flagged), ...good, ...(gradient ? gradientCurves(gradient) : [])],
  };
  await writeFigure(path, {
    title: options.title ?? first.header.text("OBJECT") ?? basename(first.name),
    subtitle: classification ? describeClassification(classification) : gradient && describeGradient(gradient),
    xLabel: `Wavelength${first.medium === "unknown" ? "" : ` in ${first.medium}`} (Å)`,
    xRange: range,
    panels: classification ? [flux, templatePanel(classification, range)] : [flux],
  });
}
