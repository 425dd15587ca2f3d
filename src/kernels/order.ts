import { Kernel } from "./wasm.js";

// Each function here passes over values that are not finite. They run millions of times on small sets, so the
// scratch memory and its view are kept from call to call.

type Loop = "keepFinite" | "ranked" | "middle" | "middleDistance" | "clip" | "slideMedian";

const USUAL_ROOM = 1 << 18;

class Desk {
  private readonly kernel = new Kernel<Loop>("order");
  readonly call = this.kernel.call;
  readonly values: number;
  readonly spare: number;
  readonly cells: Float64Array;

  constructor(readonly room: number) {
    this.values = this.kernel.reserve(16 * room);
    this.spare = this.values + 8 * room;
    this.cells = this.kernel.view<Float64Array>(Float64Array, this.values, 2 * room);
  }

  /** Copies in the finite values, and counts them. */
  take(values: ArrayLike<number>): number {
    this.cells.set(values);
    return this.call.keepFinite(this.values, values.length);
  }
}

let usual: Desk | undefined;

/** WebAssembly never gives memory back, so a very long set gets an instance of its own. */
function deskFor(length: number): Desk {
  if (length > USUAL_ROOM) return new Desk(length);
  usual ??= new Desk(USUAL_ROOM);
  return usual;
}

/** Of the finite values; NaN when there is none. */
export function median(values: ArrayLike<number>): number {
  const desk = deskFor(values.length);
  return desk.call.middle(desk.values, desk.spare, desk.take(values));
}

export function quantile(values: ArrayLike<number>, fraction: number): number {
  const desk = deskFor(values.length);
  const count = desk.take(values);
  const rank = Math.round(fraction * (count - 1));
  return rank >= 0 && rank < count ? desk.call.ranked(desk.values, desk.spare, count, rank, 0) : NaN;
}

/** The median absolute deviation, scaled to equal sigma for a Gaussian. */
export function robustSigma(values: ArrayLike<number>, centre: number = median(values)): number {
  if (Number.isNaN(centre)) return NaN;
  const desk = deskFor(values.length);
  return 1.4826 * desk.call.middleDistance(desk.values, desk.spare, desk.take(values), centre);
}

export interface Spread {
  readonly mean: number;
  readonly sigma: number;
  readonly count: number;
}

/** Mean and standard deviation without outliers. Unlike a median, it is not quantised when the values are integers. */
export function clippedSpread(values: ArrayLike<number>): Spread {
  const desk = deskFor(values.length);
  const count = desk.call.clip(desk.values, desk.spare, desk.take(values));
  return { mean: desk.cells[desk.room], sigma: desk.cells[desk.room + 1], count };
}

/** The median of each value's neighbourhood, which is cut short at the ends. */
export function runningMedian(values: ArrayLike<number>, radius: number): Float64Array {
  const { length } = values;
  const reach = Math.min(radius, length);
  const desk = deskFor(length + 2 * reach + 6);
  desk.cells.set(values);
  desk.call.slideMedian(desk.values, desk.values + 8 * length, length, reach, desk.spare);
  return desk.cells.slice(desk.room, desk.room + length);
}
