import { clamp } from "../../../numerics/scalars.js";
import { median, quantile } from "../../../numerics/statistics.js";
import {
  centreLine,
  cleanSignal,
  convolve,
  extentAbove,
  gaussianKernel,
  type LineSpectrum,
  type Signal,
  underlying,
} from "./signal.js";

export interface Peak {
  readonly pixel: number;
  /** From noise, neighbours, masked pixels and any excess width that betrays a blend. */
  readonly errorPixels: number;
  /** Height times width, above the background. */
  readonly flux: number;
  readonly fwhmPixels: number;
  readonly signalToNoise: number;
  readonly saturated: boolean;
}

export interface FoundLines {
  /** In order of pixel. */
  readonly peaks: readonly Peak[];
  readonly fwhmPixels: number;
  /** The width within which an unresolved neighbour pulls on a centre. */
  readonly blendPixels: number;
  /** Of the spectrum. */
  readonly length: number;
}

const DETECTION_SIGMAS = 5.5;
/** Narrow lines show the optics' lopsided blur, whose centre of light is what a wider slit keeps. */
const LEAST_WINDOW_PIXELS = 2.5;
const WIDEST_LINE_PIXELS = 60;

interface Summit {
  readonly pixel: number;
  /** Its height above the higher of the dips to either side. */
  readonly prominence: number;
  readonly signalToNoise: number;
}

function summits(values: Float64Array, variance: Float64Array, reach: number): Summit[] {
  const found: Summit[] = [];
  for (let x = 1; x < values.length - 1; x++) {
    if (!(values[x] > values[x - 1] && values[x] >= values[x + 1])) continue;
    let end = x;
    while (values[end + 1] === values[x]) end++;
    let left = x;
    let right = end;
    for (let i = x - 1; i >= x - reach && values[i] < values[x]; i--) if (values[i] < values[left]) left = i;
    for (let i = end + 1; i <= end + reach && values[i] <= values[x]; i++) if (values[i] < values[right]) right = i;
    const dip = values[left] > values[right] ? left : right;
    const prominence = values[x] - values[dip];
    const signalToNoise = prominence / Math.sqrt((variance[x] + variance[dip]) / 2);
    if (signalToNoise > DETECTION_SIGMAS) found.push({ pixel: (x + end) >> 1, prominence, signalToNoise });
  }
  return found;
}

/** Lines are taken to be exp(-ln 2 |2x / fwhm|^squareness): 2 is a Gaussian, and a wide slit gives more. */
interface Shape {
  readonly fwhm: number;
  readonly squareness: number;
}

function usualShape({ flux, variance, clipped }: Signal): Shape | undefined {
  const all = summits(flux, variance, WIDEST_LINE_PIXELS).map(({ pixel, prominence }) => {
    const widthAt = (share: number): number => {
      const [from, to] = extentAbove(flux, pixel, flux[pixel] - (1 - share) * prominence);
      return to - from;
    };
    return { pixel, fwhm: widthAt(0.5), taper: widthAt(0.25) / widthAt(0.75), area: prominence * widthAt(0.5) };
  });
  // Hot pixels and cosmic rays are narrower than any spectrograph's lines; blends and saturation only widen them.
  const resolved = all.filter(({ fwhm, pixel }) => fwhm > 1.3 && !clipped[pixel]);
  const brightest = (resolved.length >= 3 ? resolved : all).sort((a, b) => b.area - a.area).slice(0, 20);
  if (brightest.length === 0) return undefined;
  const fwhm = quantile(
    brightest.map((line) => line.fwhm),
    0.4,
  );
  const taper = median(brightest.map((line) => line.taper));
  return { fwhm, squareness: clamp(Math.log(4.82) / Math.log(taper), 2, 8) || 2 };
}

interface Component {
  pixel: number;
  height: number;
  /** As measured, and as expected of a single line in this part of the spectrum. */
  fwhm: number;
  usualFwhm: number;
  readonly signalToNoise: number;
  peak?: Peak;
}

interface Centring {
  readonly overallFwhm: number;
  readonly squareness: number;
  readonly windowFor: (fwhmPixels: number) => number;
}

/** Measures one line with its neighbours' profiles taken away. */
function measure(
  line: Component,
  neighbours: Component[],
  signal: Signal,
  { overallFwhm, squareness, windowFor }: Centring,
): void {
  const radius = Math.ceil(2.5 * Math.max(line.fwhm, line.usualFwhm)) + 2;
  const first = Math.max(0, Math.round(line.pixel) - radius);
  const own = signal.flux.slice(first, Math.round(line.pixel) + radius + 1);
  const others = new Float64Array(own.length);
  for (const { pixel, height, fwhm } of neighbours) {
    const end = Math.min(own.length, pixel + 1.6 * fwhm - first);
    for (let i = Math.max(0, Math.ceil(pixel - 1.6 * fwhm - first)); i < end; i++)
      others[i] += height * 0.5 ** (Math.abs((2 * (first + i - pixel)) / fwhm) ** squareness);
  }
  for (let i = 0; i < own.length; i++) own[i] -= others[i];
  const top = Math.round(line.pixel) - first;
  line.peak = undefined;
  line.height = Math.max(0, own[top]);
  if (!(line.height > 0)) return;
  const [from, to] = extentAbove(own, top, line.height / 2);
  const saturated = signal.clipped.subarray(first + Math.floor(from), first + Math.ceil(to) + 1).includes(1);
  const { usualFwhm } = line;
  const doubt = (2 * usualFwhm) / line.signalToNoise;
  if (to - from + doubt < 0.55 * Math.min(usualFwhm, overallFwhm)) return;
  const excess = clamp(to - from - 1.12 * usualFwhm - doubt, 0, (saturated ? 6 : 1.5) * usualFwhm);
  line.fwhm = clamp(to - from, 0.8 * usualFwhm, 1.12 * usualFwhm + excess);
  const start = saturated || Math.abs((from + to) / 2 - top) < 0.6 * usualFwhm ? (from + to) / 2 : top;
  const centre = centreLine(own, start, windowFor(usualFwhm + excess));
  if (!centre) return;
  let noise = 0;
  let pull = 0;
  let lost = 0;
  for (let i = 0; i < own.length; i++) {
    const weight = centre.weightAt(i) / centre.sharpness;
    noise += weight ** 2 * signal.variance[first + i];
    pull += weight * others[i];
    if (signal.missing[first + i] && Math.abs(i - centre.pixel) < 0.5 * line.fwhm + 1) lost++;
  }
  line.pixel = clamp(first + centre.pixel, 0, signal.flux.length - 1);
  const fromEnd = Math.min(line.pixel, signal.flux.length - 1 - line.pixel);
  if (lost > Math.max(1, 0.2 * line.fwhm) || fromEnd < 0.7 * line.fwhm + 1) return;
  const errorPixels = Math.hypot(Math.sqrt(noise), 0.15 * pull, (saturated ? 0.08 : 0.3) * excess, 0.2 * lost);
  const { pixel, signalToNoise } = line;
  line.peak = { pixel, errorPixels, flux: line.height * line.fwhm, fwhmPixels: line.fwhm, signalToNoise, saturated };
}

/** The focus changes along a detector. */
function setUsualWidths(lines: Component[], fwhm: number): void {
  const clear = lines.filter(({ peak }) => peak && !peak.saturated && peak.signalToNoise > 20);
  if (clear.length < 7) return;
  let next = 0;
  for (const line of lines) {
    while (next < clear.length && clear[next].pixel < line.pixel) next++;
    const from = clamp(next - 4, 0, Math.max(0, clear.length - 9));
    const widths = clear.slice(from, from + 9).map((other) => other.fwhm);
    line.usualFwhm = clamp(quantile(widths, 0.4), 0.7 * fwhm, 1.6 * fwhm);
  }
}

/** Finds and centres emission lines. Their width is measured unless it is given. */
export function findLines(spectrum: LineSpectrum, fwhmPixels?: number): FoundLines {
  const raw = cleanSignal(spectrum);
  const { length } = raw.flux;
  const shape = usualShape(raw);
  const fwhm = fwhmPixels ?? shape?.fwhm;
  if (!fwhm) return { peaks: [], fwhmPixels: NaN, blendPixels: NaN, length };
  const kernel = gaussianKernel(Math.max(0.5, 0.2 * fwhm));
  const smooth = convolve(raw.flux, kernel);
  const background = underlying(smooth, Math.ceil(3 * fwhm));
  const signal = { ...raw, flux: raw.flux.map((value, x) => value - background[x]) };
  const smoothVariance = convolve(
    raw.variance,
    kernel.map((weight) => weight ** 2),
  );
  const lines: Component[] = [];
  for (const { pixel, prominence, signalToNoise } of summits(smooth, smoothVariance, Math.ceil(2.5 * fwhm))) {
    const height = smooth[pixel] - background[pixel];
    // Ripples on a flat top are no lines.
    if (prominence < 0.04 * height) continue;
    const line = { pixel, height, fwhm, usualFwhm: fwhm, signalToNoise };
    const before = lines.at(-1);
    if (!before || pixel - before.pixel > 0.75 * fwhm) lines.push(line);
    else if (height > before.height) lines[lines.length - 1] = line;
  }
  // A crowded spectrum has no room for a wider window.
  const room = clamp(2 - (lines.length * fwhm) / (0.06 * length), 0, 1);
  const windowFor = (width: number): number => Math.hypot(0.9 * width, room * LEAST_WINDOW_PIXELS);
  const brightestFirst = [...lines.keys()].sort((a, b) => lines[b].height - lines[a].height);
  for (let pass = 0; pass < 3; pass++) {
    for (const i of brightestFirst) {
      const neighbours = [lines[i - 2], lines[i - 1], lines[i + 1], lines[i + 2]].filter(Boolean);
      measure(lines[i], neighbours, signal, { overallFwhm: fwhm, squareness: shape?.squareness ?? 2, windowFor });
    }
    if (pass === 0) setUsualWidths(lines, fwhm);
  }
  const peaks = lines.flatMap(({ peak }) => peak ?? []).sort((a, b) => a.pixel - b.pixel);
  const isEcho = (peak: Peak, other?: Peak): boolean =>
    other !== undefined && other.flux >= peak.flux && Math.abs(other.pixel - peak.pixel) < 0.5 * other.fwhmPixels;
  return {
    peaks: peaks.filter((peak, i) => !isEcho(peak, peaks[i - 1]) && !isEcho(peak, peaks[i + 1])),
    fwhmPixels: fwhm,
    blendPixels: Math.hypot(fwhm, windowFor(fwhm)) / Math.hypot(1, 0.9),
    length,
  };
}
