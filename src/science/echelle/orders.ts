import { floats } from "../../array/allocate.js";
import type { Planes } from "../../array/planes.js";
import { minBy } from "../../base/collections.js";
import { interpolate } from "../../numerics/interpolate.js";
import { fitLinear } from "../../numerics/least-squares.js";
import { polynomialAt } from "../../numerics/polynomial.js";
import { median, quantile, samplePixels } from "../../numerics/statistics.js";
import { tabulate } from "../../numerics/tabulate.js";
import type { Axis } from "../detector/profiles.js";
import { findRidges, type Ridge, rowsOf } from "../spectra/ridges.js";
import { comeInPairs, orderSequence } from "./sequence.js";

/** An order's place on the detector, with the dispersion along x. Distances are in pixels, from its path. */
export interface Order {
  /** Neighbours differ by 1. */
  readonly index: number;
  /** Its zero-based row, as a polynomial in `unitOf` the column. The first term is its row at the middle column. */
  readonly path: readonly number[];
  /** At half its height. */
  readonly width: number;
  /** To the dark gaps on either side. */
  readonly below: number;
  readonly above: number;
}

export interface OrderMap {
  readonly axis: Axis;
  readonly feed: "fibre" | "slit";
  readonly orders: readonly Order[];
  /** The orders that the spacing calls for but that show no light. */
  readonly missing: readonly { readonly index: number; readonly row: number }[];
  /** Whether each order has a twin from another fibre. */
  readonly paired: boolean;
  readonly rmsPixels: number;
}

// The image of a round fibre reaches about 0.68.
const SLIT_SQUARENESS = 0.74;
const LEAST_SLIT_PIXELS = 8;
const GUIDING_ORDERS = 5;

/** The axis along which the orders run: the one along which the light changes least. */
export function orderAxis(image: Planes): Axis {
  const { width, data } = image;
  const [x, y] = [2, 2 * width].map((step) => {
    const valueAt = (pixel: number): number => Math.abs(data[pixel + step] - data[pixel]);
    return quantile(samplePixels(image, { valueAt }), 0.97);
  });
  return x <= y ? "x" : "y";
}

/** An arc as a flat would look: how nearly each pixel is part of a line, so that no one line outshines an order. */
export function linesAsLight(arc: Planes): Planes {
  const { width, height, data, variance, mask } = arc;
  const light = floats(data.length);
  const reach = 4;
  for (let y = 0; y < height; y++) {
    for (let pixel = y * width + reach; pixel < (y + 1) * width - reach; pixel++) {
      const rise = data[pixel] - Math.max(data[pixel - reach], data[pixel + reach]);
      const strength = rise / (4 * Math.sqrt(variance[pixel]) + 0.1 * Math.abs(data[pixel]));
      const share = strength > 0 ? (strength * strength) / (1 + strength * strength) / (2 * reach + 1) : 0;
      for (let at = pixel - reach; at <= pixel + reach && share > 0; at++) light[at] += share;
    }
  }
  return { width, height, data: light, variance: floats(data.length).fill(0.003), mask };
}

function gapBeside(ridge: Ridge, neighbour: Ridge | undefined, spacing: number): number {
  const apart = Math.abs((neighbour?.centre ?? Infinity) - ridge.centre);
  const between = neighbour && apart < 1.3 * spacing ? (apart + (ridge.width - neighbour.width) / 2) / 2 : spacing / 2;
  return Math.min(between, 0.5 * ridge.width + Math.max(5, Math.min(12, 2 * ridge.width)));
}

/**
 * The detector's edge can pass for the edge of the outermost order, which is then traced off centre. If that order is
 * out of step with an even run of `inner` ones, nearest first, it is put where they point.
 */
function inStep(ridge: Ridge, inner: readonly Ridge[], { width, height }: Planes): Ridge {
  const cut = rowsOf(ridge.path, width).some((row) => Math.min(row, height - 1 - row) < ridge.width / 2 + 4);
  if (!cut || inner.length < GUIDING_ORDERS) return ridge;
  const rows = inner.map(({ centre }) => centre);
  const run = fitLinear(
    rows.map((_, i) => [1, i + 1, (i + 1) ** 2]),
    rows,
  );
  const even = run && rows.every((row, i) => Math.abs(polynomialAt(run, i + 1) - row) < 0.2);
  if (!even || Math.abs(run[0] - ridge.centre) < 1 || Math.abs(run[0] - ridge.centre) > ridge.width / 3) return ridge;
  return { ...ridge, centre: run[0], path: ridge.path.with(0, run[0]), width: inner[0].width };
}

/** Finds the orders in an image whose dispersion runs along x. Of twin fibres, `fibre` 1 is the one at lower rows. */
export function traceOrders(image: Planes, axis: Axis, fibre: number = 1): OrderMap {
  const { ridges } = findRidges(image);
  const positions = ridges.map(({ centre }) => centre);
  const paired = comeInPairs(positions);
  const closerAbove = (i: number): boolean =>
    (positions[i + 1] ?? Infinity) - positions[i] < positions[i] - (positions[i - 1] ?? -Infinity);
  const own = paired ? ridges.filter((_, i) => closerAbove(i) === (fibre === 1)) : ridges;
  const rungs = orderSequence(own.map(({ centre }) => centre));
  for (const [outer, ...inner] of [rungs, rungs.toReversed()]) {
    const guides = inner.slice(0, GUIDING_ORDERS).flatMap(({ found }) => own[found ?? -1] ?? []);
    if (!paired && outer?.found !== undefined) own[outer.found] = inStep(own[outer.found], guides, image);
  }
  const rows = rungs.map(({ position }) => position);
  const middles = rows.slice(1).map((row, i) => (row + rows[i]) / 2);
  const gaps = rows.slice(1).map((row, i) => row - rows[i]);
  const orders = rungs.flatMap(({ found }, index): Order[] => {
    if (found === undefined) return [];
    const ridge = own[found];
    const spacing = gaps.length > 0 ? interpolate(middles, gaps, ridge.centre) : Infinity;
    const all = paired ? ridges : rungs.flatMap((rung) => own[rung.found ?? -1] ?? []);
    const [below, above] = [-1, 1].map((side) => gapBeside(ridge, all[all.indexOf(ridge) + side], spacing));
    return [{ index, path: ridge.path, width: ridge.width, below, above }];
  });
  const bright = own.toSorted((a, b) => b.height - a.height).slice(0, Math.ceil(own.length / 2));
  const square = median(bright.map(({ squareness }) => squareness)) > SLIT_SQUARENESS;
  return {
    axis,
    feed: square && median(bright.map(({ width }) => width)) >= LEAST_SLIT_PIXELS ? "slit" : "fibre",
    orders,
    missing: rungs.flatMap(({ found, position }, index) => (found === undefined ? [{ index, row: position }] : [])),
    paired,
    rmsPixels: median(own.map(({ rmsPixels }) => rmsPixels)),
  };
}

/** The rows, past the first order or the last, that are still well lit: orders there touch, or are out of step. */
export function untracedRows({ width, height, data }: Planes, { orders }: OrderMap): number[] {
  const levelAt = (row: number): number =>
    median(data.subarray(row * width + (width >> 1) - 3, row * width + (width >> 1) + 4));
  const levels = tabulate(height, (row) => levelAt(row));
  const dark = quantile(levels, 0.02);
  const usual = median(orders.map(({ path }) => levels[Math.round(path[0])])) - dark;
  return [orders[0], orders[orders.length - 1]].flatMap(({ path, width: across, below, above }, end) => {
    const edge = Math.round(end === 0 ? path[0] - below : path[0] + above);
    const beyond = end === 0 ? levels.subarray(0, Math.max(0, edge)) : levels.subarray(edge);
    return beyond.filter((level) => level - dark > 0.3 * usual).length > 1.5 * across ? [edge] : [];
  });
}

/** The order of another map that lies where this one does. */
export function sameOrder<T extends { readonly row: number }>(order: Order, others: readonly T[]): T | undefined {
  const nearest = minBy(others, ({ row }) => Math.abs(row - order.path[0]));
  return nearest && Math.abs(nearest.row - order.path[0]) < 0.6 * Math.min(order.below, order.above)
    ? nearest
    : undefined;
}
