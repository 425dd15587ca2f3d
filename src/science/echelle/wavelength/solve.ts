import { groupBy } from "../../../base/collections.js";
import { counted, percent } from "../../../base/format.js";
import { fitLinear } from "../../../numerics/least-squares.js";
import { mean, median, rms, sum } from "../../../numerics/statistics.js";
import { type Surface, surfaceAt, surfaceSlope } from "../../../numerics/surface.js";
import { unitOf } from "../../spectra/ridges-flow.js";
import { findLines, type LineList, type LineSpectrum } from "../../spectra/wavelength/index.js";
import { type ArcOrder, arcOrder, dispersionOf, type Growth, grow, residualsOf } from "./matching.js";
import { carryOver, solveAlone } from "./seed.js";

/** An order of an arc, extracted. Neighbours differ by 1 in `index`, and `row` is where it lies across the dispersion. */
export interface ArcSpectrum extends LineSpectrum {
  readonly index: number;
  readonly row?: number;
}

/** Rough figures, in Å, each times the order number. They speed the search, and can settle the numbering. */
export interface EchelleHints {
  readonly orderWavelength?: number;
  readonly orderDispersion?: number;
}

export interface SolvedOrder {
  readonly index: number;
  readonly number: number;
  /** Air wavelength as a polynomial in `unitOf` the pixel. */
  readonly coefficients: readonly number[];
  /** The pixels between which the wavelengths are good to half a pixel. */
  readonly trusted: readonly [number, number];
}

export interface EchelleLine {
  readonly number: number;
  readonly pixel: number;
  readonly angstrom: number;
  readonly residualPixels: number;
  readonly residualAngstrom: number;
}

export interface EchelleSolution {
  readonly orders: SolvedOrder[];
  /** The order number of any index, solved or not. */
  readonly numberOf: (index: number) => number;
  readonly lines: EchelleLine[];
  readonly fwhmPixels: number;
  readonly rmsPixels: number;
  readonly rmsAngstrom: number;
  readonly logOdds: number;
  /** Why it should not be trusted; empty if it should. */
  readonly doubts: string[];
}

const ANY_SHARPNESS = [3000, 1e6] as const;
const SEEDS = 8;
// Chance reaches about 20 in one order, and little more in all together, since they share one surface.
const WORTH_CARRYING = 18;
const CONVINCING = 90;
const CONFIRMED = 6;
const REFUTED = -8;
const STRETCHES = 10;
const TRUSTED_PIXELS = 0.5;

export function wavelengthOf(
  { coefficients }: Pick<SolvedOrder, "coefficients">,
  pixel: number,
  length: number,
): number {
  return surfaceAt([coefficients], unitOf(pixel, length), 0);
}

const confirmedIn = ({ logOdds }: Growth): ArcOrder[] =>
  [...logOdds].flatMap(([order, odds]) => (odds > CONFIRMED ? [order] : []));
const strengthOf = ({ logOdds }: Growth): number => sum([...logOdds.values()].map((odds) => Math.max(0, odds)));

/** Far in the red most faint lines are in no list, so an order whose brightest fit is not refuted by the rest. */
function isRefuted({ evidence, logOdds }: Growth, order: ArcOrder): boolean {
  const brightest = evidence.filter((each) => each.order === order).slice(0, 8);
  return (logOdds.get(order) ?? 0) < REFUTED && sum(brightest.map((each) => each.logOdds)) < 0;
}

function search(orders: readonly ArcOrder[], list: LineList, sharpness: readonly [number, number], seeds: number) {
  const clear = ({ peaks }: ArcOrder): number =>
    Math.min(40, peaks.filter(({ signalToNoise, saturated }) => signalToNoise > 20 && !saturated).length);
  const rich = orders.filter(({ peaks }) => peaks.length >= 8);
  const candidates = rich.sort((a, b) => clear(b) - 8 * Math.abs(b.place) - (clear(a) - 8 * Math.abs(a.place)));
  let best: Growth | undefined;
  for (const seed of candidates.slice(0, seeds)) {
    const [alone] = solveAlone(seed, list, sharpness);
    const start = alone && strengthOf(alone) > WORTH_CARRYING ? carryOver(alone, orders, list) : undefined;
    const grown = start && grow(orders, list, ...start);
    if (grown && (!best || strengthOf(grown) > strengthOf(best))) best = grown;
    if (best && strengthOf(best) > CONVINCING && confirmedIn(best).length > 0.6 * rich.length) break;
  }
  return best && strengthOf(best) > CONVINCING && confirmedIn(best).length >= 2 ? best : undefined;
}

/** What must be added to the order numbers for order times wavelength to be level across the detector, and that level. */
function numberingOf(growth: Growth): { offset: number; wavelength: number; product: number } {
  const { surface, guess, matches } = growth;
  const u = median(matches.map(({ peak, order }) => unitOf(peak.pixel, order.length)));
  const orders = confirmedIn(growth);
  const products = orders.map(({ place }) => surfaceAt(surface, u, place));
  const wavelengths = orders.map(({ index }, i) => products[i] / guess.numberOf(index));
  const wavelength = mean(wavelengths);
  const [product, slope] = fitLinear(
    wavelengths.map((each) => [1, each - wavelength]),
    products,
  ) ?? [NaN, NaN];
  return { offset: -slope, wavelength, product };
}

function solvedOrder({ surface, guess, errorAt }: Growth, { index, place, length }: ArcOrder): SolvedOrder | undefined {
  const number = guess.numberOf(index);
  const pixels = Array.from({ length: 129 }, (_, i) => Math.round((i * (length - 1)) / 128));
  const sound = pixels.filter((pixel) => errorAt(unitOf(pixel, length), place) < TRUSTED_PIXELS);
  if (number < 1 || sound.length < 16) return undefined;
  const coefficients = surface[0].map((_, i) => sum(surface.map((row, j) => (row[i] ?? 0) * place ** j)) / number);
  return { index, number, coefficients, trusted: [sound[0], sound[sound.length - 1]] };
}

function linesOf(growth: Growth, list: LineList, slope: Surface): EchelleLine[] {
  const residuals = residualsOf(growth);
  // Blends and faint lines steer the fit a little, but say little of its accuracy.
  return growth.matches.flatMap(({ order, peak, line, angstrom, errorPixels }, i) => {
    if (errorPixels > 0.06 * order.fwhmPixels || angstrom !== list.angstrom[line]) return [];
    const number = growth.guess.numberOf(order.index);
    const residualAngstrom = residuals[i] * dispersionOf(slope, number, order, peak.pixel);
    return [{ number, pixel: peak.pixel, angstrom, residualPixels: residuals[i], residualAngstrom }];
  });
}

/** The share of the bright peaks that lie in stretches of the detector where they fit no better than by chance. */
function shareAstray({ evidence }: Growth, solved: readonly SolvedOrder[]): number {
  const kept = evidence.filter(({ order }) => solved.some(({ index }) => index === order.index));
  const stretches = groupBy(kept, ({ order, pixel }) => Math.floor((STRETCHES * pixel) / order.length));
  const poor = stretches.filter((own) => mean(own.map(({ logOdds }) => logOdds)) < 0.3);
  return poor.flat().length / kept.length;
}

/** Numbers the orders of an arc and fits one wavelength solution to them all. Undefined if the lines fit no solution. */
export function solveEchelle(
  spectra: readonly ArcSpectrum[],
  list: LineList,
  { orderWavelength, orderDispersion }: EchelleHints = {},
): EchelleSolution | undefined {
  const rows = spectra.map(({ row, index }) => row ?? index);
  const [low, high] = [Math.min(...rows), Math.max(...rows)];
  const own = spectra.map((spectrum) => findLines(spectrum));
  const fwhmPixels = median(own.filter(({ peaks }) => peaks.length >= 8).map((each) => each.fwhmPixels));
  if (!(fwhmPixels > 0) || spectra.length < 2) return undefined;
  const orders = spectra.map((spectrum, i) => {
    // An order with little but bleeding lines or noise cannot tell its own width.
    const ratio = own[i].fwhmPixels / fwhmPixels;
    const found = ratio > 0.6 && ratio < 3 ? own[i] : findLines(spectrum, fwhmPixels);
    return arcOrder(spectrum.index, (2 * (rows[i] - low)) / (high - low) - 1, found);
  });
  const expected = orderWavelength && orderDispersion && orderWavelength / orderDispersion;
  const found =
    (expected ? search(orders, list, [expected / 1.25, expected * 1.25], SEEDS) : undefined) ??
    search(orders, list, ANY_SHARPNESS, SEEDS);
  if (!found) return undefined;

  const doubts: string[] = [];
  const { offset, wavelength, product } = numberingOf(found);
  const stated = orderWavelength === undefined ? NaN : (orderWavelength - product) / wavelength;
  const unclear = !(Math.abs(offset - Math.round(offset)) < 0.3);
  const settled = Math.abs(stated - Math.round(stated)) < 0.3 && Math.abs(Math.round(stated) - offset) < 0.7;
  const added = Math.round(unclear && settled ? stated : offset) || 0;
  if (unclear && !settled)
    doubts.push(
      "The order numbers may be out by one, though the wavelengths hold. State order_wavelength to settle them.",
    );
  const numberOf = (index: number): number => found.guess.numberOf(index) + added;
  const along = found.guess.along.map((term) => term * (1 + (added * wavelength) / product));
  const growth = (added !== 0 && grow(orders, list, { numberOf, along }, found.matches)) || found;

  // Past an order that was miscounted nothing fits, whereas one that is swamped has good orders beyond it.
  const confirmed = confirmedIn(growth).map(({ index }) => index);
  const refuted = orders.filter((order) => isRefuted(growth, order)).map(({ index }) => index);
  const [first, last] = [Math.min(...confirmed), Math.max(...confirmed)];
  const cutOff = (index: number): boolean =>
    index < first - 2 ||
    index > last + 2 ||
    refuted.some((at) => (at > last && index >= at) || (at < first && index <= at));
  const solved = orders.flatMap((order) => (cutOff(order.index) ? [] : (solvedOrder(growth, order) ?? [])));
  const within = refuted.filter((index) => index > first && index < last);
  if (within.length > 0.2 * confirmed.length)
    doubts.push(`The lines of ${counted(within.length, "order")} do not fit the solution of those round them.`);
  if (confirmed.length < 0.5 * orders.filter(({ peaks }) => peaks.length >= 15).length)
    doubts.push(`Only ${confirmed.length} of ${orders.length} orders have lines that bear the solution out.`);
  const astray = shareAstray(growth, solved);
  if (astray > 0.1)
    doubts.push(
      `The solution fits only part of each order: ${percent(astray)} of the bright lines lie where few of them match.`,
    );
  const lines = linesOf(growth, list, surfaceSlope(growth.surface));
  const rmsPixels = rms(lines.map(({ residualPixels }) => residualPixels));
  if (!(rmsPixels < 0.12 * fwhmPixels) || lines.length < 30)
    doubts.push(`Its ${counted(lines.length, "clean line")} are too few, or scatter too widely, to vouch for it.`);
  return {
    ...{ orders: solved, numberOf: growth.guess.numberOf, lines, fwhmPixels, rmsPixels, doubts },
    rmsAngstrom: rms(lines.map(({ residualAngstrom }) => residualAngstrom)),
    logOdds: strengthOf(growth),
  };
}
