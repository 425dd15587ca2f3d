import { copyOf, unfilled, unfilledFlags } from "../../array/allocate.js";
import { defineJob } from "../../kernels/job.js";
import { forEachFlagged, runLoop } from "../../kernels/pixelwise.js";
import { runJob } from "../../kernels/pool.js";

export interface Peak {
  /** The index of its highest pixel. */
  readonly pixel: number;
  /** Its pixels in `labels` have this number. */
  readonly label: number;
}

// A bump on a brighter source's flank is its own source only if it stands clear by this share of its height.
const MIN_CONTRAST = 0.1;
// The labels of a pixel above the edge: before its island is found, and before it is in a basin.
const UNSEEN = -1;
const DRY = -2;
const PART_PIXELS = 4000;

interface Landscape {
  readonly values: Float32Array;
  readonly noise: Float32Array;
  readonly width: number;
  readonly threshold: number;
  readonly labels: Int32Array;
}

interface Islands extends Landscape {
  /** Their pixels, one island after another. */
  readonly lit: Uint32Array;
  /** Where each island starts in `lit`, and where the last ends. */
  readonly starts: readonly number[];
  /** The first island of each part of the job, and the number of islands. */
  readonly parts: readonly number[];
}

/** Lists the pixels that are joined to `seed`, from place `count` of `lit` on. Returns the new count. */
function fillIsland(labels: Int32Array, width: number, seed: number, lit: Uint32Array, count: number): number {
  let end = count;
  lit[end++] = seed;
  labels[seed] = DRY;
  for (let next = count; next < end; next++) {
    const pixel = lit[next] | 0;
    const x = pixel % width;
    const left = x > 0 ? 1 : 0;
    const right = x < width - 1 ? 1 : 0;
    for (let row = pixel < width ? pixel : pixel - width; row <= pixel + width && row < labels.length; row += width) {
      for (let at = row - left; at <= row + right; at++) {
        if (labels[at] !== UNSEEN) continue;
        labels[at] = DRY;
        lit[end++] = at;
      }
    }
  }
  return end;
}

/** Only an island that reaches the threshold can hold a source, and most do not. */
function findIslands(landscape: Landscape, edge: number): Islands {
  const { values, noise, labels } = landscape;
  const room = unfilled<Uint32Array>(Uint32Array, values.length);
  const [starts, parts] = [[0], [0]];
  const seeds = unfilledFlags(values.length);
  // The margin allows for single precision.
  runLoop("exceeds", [values, noise], [labels, seeds], edge, 0.999 * landscape.threshold);
  forEachFlagged(seeds, 1, (seed) => {
    if (labels[seed] !== UNSEEN) return;
    const end = fillIsland(labels, landscape.width, seed, room, starts[starts.length - 1]);
    starts.push(end);
    if (end - starts[parts[parts.length - 1]] > PART_PIXELS) parts.push(starts.length - 1);
  });
  parts.push(starts.length - 1);
  return { ...landscape, lit: copyOf(room.subarray(0, starts.at(-1))), starts, parts };
}

function sortBrightestFirst(values: Float32Array, pixels: Uint32Array): void {
  // Positive floats sort as their bits do, so one native sort of (value, index) pairs does it.
  const bits = new Uint32Array(values.buffer, values.byteOffset, values.length);
  const count = pixels.length;
  const pairs = new Uint32Array(2 * count);
  for (let i = 0; i < count; i++) {
    pairs[2 * i] = pixels[i];
    pairs[2 * i + 1] = bits[pixels[i]];
  }
  new BigUint64Array(pairs.buffer).sort();
  for (let i = 0; i < count; i++) pixels[i] = pairs[2 * (count - 1 - i)];
}

function root(links: number[], start: number): number {
  let basin = start;
  while (links[basin] !== basin) basin = links[basin] = links[links[basin]];
  return basin;
}

/** Floods one island from its peaks down. A source's label is one more than its peak's place in `lit`. */
function flood({ values, noise, width, threshold, labels, lit }: Islands, start: number, end: number): void {
  sortBrightestFirst(values, lit.subarray(start, end));
  // For each basin: its peak's place in `lit`, a higher basin that it has met, and the basin that absorbed it.
  const summit = [0];
  const joined = [0];
  const owner = [0];
  for (let place = start; place < end; place++) {
    const pixel = lit[place] | 0;
    const x = pixel % width;
    const left = x > 0 ? 1 : 0;
    const right = x < width - 1 ? 1 : 0;
    let mine = 0;
    let steepest = 0;
    for (let row = pixel < width ? pixel : pixel - width; row <= pixel + width && row < labels.length; row += width) {
      for (let at = row - left; at <= row + right; at++) {
        const other = labels[at];
        if (other <= 0) continue;
        if (mine !== 0 && other !== mine) {
          const a = root(joined, other);
          const b = root(joined, mine);
          if (a !== b) {
            // Basins are numbered from the highest peak down.
            const lower = Math.max(a, b);
            const peak = lit[summit[lower]];
            const prominence = values[peak] - values[pixel];
            if (prominence < Math.max(0.8 * threshold * noise[peak], MIN_CONTRAST * values[peak]))
              owner[lower] = a < b ? other : mine;
            joined[lower] = Math.min(a, b);
          }
        }
        if (values[at] <= steepest) continue;
        mine = other;
        steepest = values[at];
      }
    }
    if (mine === 0) {
      mine = summit.length;
      summit.push(place);
      joined.push(mine);
      owner.push(mine);
    }
    labels[pixel] = mine;
  }
  for (let place = start; place < end; place++) {
    const top = summit[root(owner, labels[lit[place]])];
    labels[lit[place]] = values[lit[top]] > threshold * noise[lit[top]] ? top + 1 : 0;
  }
}

function peaksOf(labels: Int32Array, lit: Uint32Array): Peak[] {
  const peaks: Peak[] = [];
  for (let i = 0; i < lit.length; i++) if (labels[lit[i]] === i + 1) peaks.push({ pixel: lit[i], label: i + 1 });
  return peaks;
}

export const floodIslands = defineJob<Islands>(import.meta.url, "floodIslands", (islands, part) => {
  const { starts, parts } = islands;
  for (let island = parts[part]; island < parts[part + 1]; island++) flood(islands, starts[island], starts[island + 1]);
});

/**
 * Splits what lies above `edge` sigma into sources, by flooding down from the peaks. A peak counts if it rises
 * `threshold` sigma above zero, and nearly as far above the saddle to any higher one. The highest comes first.
 * A source's pixels, and no others, have a positive label. `lit` lists them all, and no label exceeds its length.
 */
export function segment(
  values: Float32Array,
  noise: Float32Array,
  width: number,
  edge: number,
  threshold: number,
): { peaks: Peak[]; labels: Int32Array; lit: Uint32Array } {
  const labels = unfilled<Int32Array>(Int32Array, values.length);
  const islands = findIslands({ values, noise, width, threshold, labels }, edge);
  runJob(floodIslands, islands, islands.parts.length - 1);
  const { lit } = islands;
  const peaks = peaksOf(labels, lit);
  return { peaks: peaks.sort((a, b) => values[b.pixel] - values[a.pixel] || b.pixel - a.pixel), labels, lit };
}
