import { radio } from "./module.js";

export const CELL_BYTES = 32;

interface Plan {
  /** The place of each input before the first pass. */
  readonly order: Uint32Array;
  readonly passes: readonly { readonly radix: number; readonly twiddles: Float32Array }[];
}

const plans = new Map<number, Plan>();

function roots(count: number, turnsOf: (index: number) => number): Float64Array {
  const pairs = new Float64Array(2 * count);
  for (let i = 0; i < count; i++) {
    pairs[2 * i] = Math.cos(2 * Math.PI * turnsOf(i));
    pairs[2 * i + 1] = -Math.sin(2 * Math.PI * turnsOf(i));
  }
  return pairs;
}

function radicesOf(length: number): number[] {
  const radix = [4, 2, 3, 5].find((factor) => length % factor === 0);
  if (length > 1 && !radix) throw new RangeError(`A transform's length may have no factor over 5, as ${length} has.`);
  return radix ? [radix, ...radicesOf(length / radix)] : [];
}

export function planOf(length: number): Plan {
  const known = plans.get(length);
  if (known) return known;
  let order = Uint32Array.of(0);
  const passes = radicesOf(length).map((radix) => {
    const [inner, span] = [order, order.length];
    order = new Uint32Array(span * radix).map((_, i) => (i % radix) * span + inner[Math.floor(i / radix)]);
    const turnsOf = (i: number): number => (Math.floor(i / (radix - 1)) * (1 + (i % (radix - 1)))) / (span * radix);
    return { radix, twiddles: Float32Array.from(roots(span * (radix - 1), turnsOf)) };
  });
  plans.set(length, { order, passes });
  return { order, passes };
}

/** The address of a plan, laid out as assembly/radio/fft.ts describes. */
export function placePlan(length: number): number {
  const { order, passes } = planOf(length);
  const tables = passes.flatMap(({ radix, twiddles }) => [radix, radio.place(twiddles)]);
  return radio.place(Uint32Array.of(length, passes.length, radio.place(order), ...tables));
}

/** The shortest length that `RealFft` takes and that holds `samples`. */
export function fastLength(samples: number): number {
  let best = Infinity;
  for (let fives = 32; fives < 5 * samples + 33; fives *= 5) {
    for (let length = fives; length < 3 * samples + 33; length *= 3) {
      best = Math.min(best, length * 2 ** Math.max(0, Math.ceil(Math.log2(samples / length))));
    }
  }
  return best;
}

/** Reserves what transforms of one length need. */
export class RealFft {
  private readonly tables: number[];

  constructor(readonly length: number) {
    const cells = length / 32;
    let side = Math.floor(Math.sqrt(cells));
    while (cells % side !== 0) side--;
    const [height, width] = [4 * side, (4 * cells) / side];
    this.tables = [
      radio.reserve(4 * length),
      placePlan(height),
      placePlan(width),
      radio.reserve(2 * width * CELL_BYTES),
      radio.place(roots(width, (i) => i / (width * height))),
      Math.cos((2 * Math.PI) / length),
      -Math.sin((2 * Math.PI) / length),
    ];
  }

  /** Room for `length` floats, which a transform overwrites. */
  get spare(): number {
    return this.tables[0];
  }

  /** Replaces the samples at `address` with their amplitudes below Nyquist, as real and imaginary pairs. */
  transform(address: number): void {
    radio.call.realFft(address, ...this.tables);
  }
}
