// Sorts 32 sets of floats at once. A row of a block holds one value of each set.

export const BLOCK_BYTES: usize = 128;

function exchange(a: usize, b: usize, lane: usize): void {
  const x = v128.load(a + lane);
  const y = v128.load(b + lane);
  v128.store(a + lane, f32x4.pmin(x, y));
  v128.store(b + lane, f32x4.pmax(y, x));
}

/** `network` to `networkEnd` are the pairs of rows to compare. No value may be NaN. */
export function sortBlock(block: usize, network: usize, networkEnd: usize): void {
  for (let pair = network; pair < networkEnd; pair += 8) {
    const a = block + load<usize>(pair) * BLOCK_BYTES;
    const b = block + load<usize>(pair, 4) * BLOCK_BYTES;
    inline.always(exchange(a, b, 0));
    inline.always(exchange(a, b, 16));
    inline.always(exchange(a, b, 32));
    inline.always(exchange(a, b, 48));
    inline.always(exchange(a, b, 64));
    inline.always(exchange(a, b, 80));
    inline.always(exchange(a, b, 96));
    inline.always(exchange(a, b, 112));
  }
}
