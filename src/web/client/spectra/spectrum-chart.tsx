import type { VNode } from "preact";
import { useMemo } from "preact/hooks";
import type { Spectrum } from "../../protocol.js";
import { unitText } from "../text.js";
import { Chart, type ChartProps, type Curve, type Shade, type Span } from "./chart.js";

type Samples = readonly (number | null)[];

interface Props extends Pick<ChartProps, "title" | "class" | "markers" | "shades" | "onSpan" | "onPick"> {
  readonly spectrum: Spectrum;
  readonly showErrors?: boolean;
  readonly showSky?: boolean;
  /** The width of a running mean, in pixels. */
  readonly smoothing?: number;
}

function medianOf(values: Samples): number {
  const sorted = Float64Array.from(values.filter((value) => value !== null)).sort();
  return sorted[sorted.length >> 1] ?? 0;
}

/** A running mean of the values that are there, or with `areErrors` that mean's error. */
function smoothed(values: Samples, width: number, areErrors: boolean = false): Samples {
  return values.map((own, i) => {
    const near = values.slice(Math.max(0, i - (width >> 1)), i + (width >> 1) + 1).filter((value) => value !== null);
    return own === null ? null : (areErrors ? Math.hypot(...near) : near.reduce((a, b) => a + b)) / near.length;
  });
}

function flaggedRuns(x: readonly number[], mask: readonly number[]): Shade[] {
  const edge = (i: number): number => ((x[i - 1] ?? x[i]) + (x[i] ?? x[i - 1])) / 2;
  const starts = [...mask.keys()].filter((i) => mask[i] && !mask[i - 1]);
  const ends = [...mask.keys()].filter((i) => mask[i] && !mask[i + 1]);
  return starts.map((start, run) => ({ span: [edge(start), edge(ends[run] + 1)], colour: "bad" }));
}

function prepare(spectrum: Spectrum, showErrors: boolean, showSky: boolean, smoothing: number) {
  const { wavelength } = spectrum;
  const rising = <T,>(values: readonly T[]): readonly T[] =>
    wavelength[0] > wavelength[1] ? values.toReversed() : values;
  const [x, mask] = [rising(wavelength), rising(spectrum.mask)];
  // Fluxes near 1e-16 are shown in units of their own size.
  const size = medianOf(spectrum.flux.map((value) => (value ? Math.abs(value) : null))) || 1;
  const power = size < 1e-3 || size >= 1e6 ? Math.floor(Math.log10(size)) : 0;
  const scaled = (values: Samples = [], flagged: boolean = false): Samples =>
    rising(values).map((value, i) => (value === null || !!mask[i] !== flagged ? null : value / 10 ** power));
  const [flux, error] = [smoothed(scaled(spectrum.flux), smoothing), smoothed(scaled(spectrum.error), smoothing, true)];
  const sky = smoothed(scaled(spectrum.sky), smoothing);
  const curves: Curve[] = [
    ...(showSky && spectrum.sky ? [{ label: "sky", y: sky, colour: "sky" }] : []),
    ...(showErrors && spectrum.error ? [{ label: "1σ", y: error, colour: "doubtful" }] : []),
    { label: "flux", y: flux, colour: "accent" },
    { label: "flagged", y: scaled(spectrum.flux, true), colour: "bad" },
  ];
  const yRange = (first: number, last: number): Span => {
    // The noisy ends of a calibrated spectrum would otherwise set the scale.
    const usual = medianOf(error.slice(first, last + 1));
    let [low, high] = [Infinity, -Infinity];
    for (let i = first; i <= last; i++) {
      const [level, sigma] = [flux[i], error[i] ?? 0];
      if (level === null || (sigma > 3 * usual && level < 10 * sigma)) continue;
      low = Math.min(low, level, showErrors ? sigma : level);
      high = Math.max(high, level, showSky ? (sky[i] ?? level) : level);
    }
    return high > low ? [low - 0.05 * (high - low), high + 0.15 * (high - low)] : [0, 1];
  };
  const yLabel = `${power ? `1e${power} ` : ""}${unitText(spectrum.unit)}`;
  return { data: { x, curves }, yRange, yLabel, flagged: flaggedRuns(x, mask) };
}

export function SpectrumChart({
  spectrum,
  showErrors = true,
  showSky = false,
  smoothing = 1,
  shades = [],
  ...rest
}: Props): VNode {
  const { flagged, ...prepared } = useMemo(
    () => prepare(spectrum, showErrors, showSky, smoothing),
    [spectrum, showErrors, showSky, smoothing],
  );
  const xLabel = spectrum.wavelengthUnit === "Å" ? "Wavelength (Å)" : spectrum.wavelengthUnit || "Plane";
  return <Chart {...rest} {...prepared} xLabel={xLabel} shades={[...flagged, ...shades]} />;
}
