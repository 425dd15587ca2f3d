import { addScaled } from "../../kernels/pixelwise.js";
export interface Peak {
  /** The index of its highest pixel. */
  readonly pixel: number;
  /** Its pixels in `labels` have this number. */
  readonly label: number;
}

// A bump on a brighter source's flank is its own source only if it stands clear by this share of its height.
const MIN_CONTRAST = 0.1;

/** The indices of pixels above `edge` times their noise, brightest first. */
function brightestFirst(values: Float32Array, noise: Float32Array, edge: number): Uint32Array {
  const above = addScaled(values, noise, -edge);
  // Positive floats sort as their bits do, so one native sort of (value, index) pairs does it.
  const bits = new Uint32Array(values.buffer, values.byteOffset, values.length);
  let pairs = new Uint32Array(1 << 16);
  let count = 0;
  for (let i = 0, end = above.length; i < end; i++) {
    if (!(above[i] > 0)) continue;
    if (2 * count === pairs.length) {
      const full = pairs;
      pairs = new Uint32Array(2 * full.length);
      pairs.set(full);
    }
    pairs[2 * count] = i;
    pairs[2 * count++ + 1] = bits[i];
  }
  new BigUint64Array(pairs.buffer, 0, count).sort();
  const order = new Uint32Array(count);
  for (let i = 0; i < count; i++) order[i] = pairs[2 * (count - 1 - i)];
  return order;
}

/**
 * Splits what lies above `edge` sigma into sources, by flooding down from the peaks. A peak counts if it rises
 * `threshold` sigma above zero, and nearly as far above the saddle to any higher one.
 */
export function segment(
  values: Float32Array,
  noise: Float32Array,
  width: number,
  edge: number,
  threshold: number,
): { peaks: Peak[]; labels: Int32Array; lit: Uint32Array } {
  const order = brightestFirst(values, noise, edge);
  const labels = new Int32Array(values.length);
  // For each basin: its peak, a basin higher up the same island, and the basin that absorbed it.
  const [summit, island, owner] = [[0], [0], [0]];
  const root = (links: number[], start: number): number => {
    let basin = start;
    while (links[basin] !== basin) basin = links[basin] = links[links[basin]];
    return basin;
  };
  for (const pixel of order) {
    const x = pixel % width;
    let mine = 0;
    let steepest = 0;
    for (let row = pixel - width; row <= pixel + width; row += width) {
      for (let at = x > 0 ? row - 1 : row; at <= (x < width - 1 ? row + 1 : row); at++) {
        const other = at >= 0 && at < labels.length ? labels[at] : 0;
        if (other === 0) continue;
        const differ = mine !== 0 && other !== mine;
        const a = differ ? root(island, other) : 0;
        const b = differ ? root(island, mine) : 0;
        if (b && a !== b) {
          // Basins are numbered from the highest peak down.
          const [higher, lower, beside] = a < b ? [a, b, other] : [b, a, mine];
          const height = values[summit[lower]];
          const prominence = height - values[pixel];
          if (prominence < Math.max(0.8 * threshold * noise[summit[lower]], MIN_CONTRAST * height))
            owner[lower] = beside;
          island[lower] = higher;
        }
        if (values[at] <= steepest) continue;
        mine = other;
        steepest = values[at];
      }
    }
    if (mine === 0) {
      mine = summit.length;
      summit.push(pixel);
      island.push(mine);
      owner.push(mine);
    }
    labels[pixel] = mine;
  }
  const counts = (label: number): boolean =>
    owner[label] === label && values[summit[label]] > threshold * noise[summit[label]];
  for (const pixel of order) {
    const label = root(owner, labels[pixel]);
    labels[pixel] = counts(label) ? label : 0;
  }
  const peaks = summit.map((pixel, label) => ({ pixel, label })).filter(({ label }) => label > 0 && counts(label));
  return { peaks, labels, lit: order };
}
