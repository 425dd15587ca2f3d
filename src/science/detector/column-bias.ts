import { emptyPlanes, type Planes } from "../../array/planes.js";

const BLOCK_ROWS = 96;

/** A bias whose pattern runs along its columns, without its noise: each column is averaged in long blocks. */
export function smoothedDownColumns({ width, height, data, variance, mask }: Planes): Planes {
  const blocks = Math.max(1, Math.round(height / BLOCK_ROWS));
  const levels = Array.from({ length: blocks }, (_, block) => {
    const [first, end] = [block, block + 1].map((at) => Math.round((at * height) / blocks));
    const [totals, spreads, counts] = [0, 1, 2].map(() => new Float64Array(width));
    for (let y = first, pixel = first * width; y < end; y++) {
      for (let x = 0; x < width; x++, pixel++) {
        if (mask[pixel] !== 0) continue;
        totals[x] += data[pixel];
        spreads[x] += variance[pixel];
        counts[x]++;
      }
    }
    return {
      level: totals.map((total, x) => total / (counts[x] || 1)),
      spread: spreads.map((spread, x) => spread / (counts[x] || 1) ** 2),
    };
  });
  const result = { ...emptyPlanes(width, height), mask };
  for (let y = 0, pixel = 0; y < height; y++) {
    const place = Math.max(0, Math.min(blocks - 1, ((y + 0.5) * blocks) / height - 0.5));
    const [below, above] = [levels[Math.floor(place)], levels[Math.ceil(place)]];
    const part = place % 1;
    for (let x = 0; x < width; x++, pixel++) {
      result.data[pixel] = below.level[x] + part * (above.level[x] - below.level[x]);
      result.variance[pixel] = below.spread[x];
    }
  }
  return result;
}
