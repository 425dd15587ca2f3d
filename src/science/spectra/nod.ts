import { copyOf, floats } from "../../array/allocate.js";
import type { Planes } from "../../array/planes.js";
import { mean } from "../../numerics/statistics.js";

// Fringes, and whatever else a smooth sky model leaves, stay put on the detector while the objects are nodded along the
// slit. The residuals of the other positions are therefore a fringe frame; with one other position, this is A minus B.

// Sky lines, and so fringes, change over about this many columns to either side.
const COLUMN_REACH = 3;
// What counts is the error of a sum over an object's rows, in which noise averages down and a fringe does not.
const APERTURE_ROWS = 6;
const BLOCK_COLUMNS = 64;
// Below this share of a partner's variance, the pattern is not worth the risk of subtracting its objects' faint wings.
const WORTHWHILE = 0.1;

/** The mean of the residuals where they are not flagged. Where all are, its variance is Infinity. */
function sharedPattern(partners: readonly Planes[]): { data: Float32Array; variance: Float32Array } {
  const [data, variance] = [floats(partners[0].data.length), floats(partners[0].data.length)];
  for (let pixel = 0; pixel < data.length; pixel++) {
    let count = 0;
    let total = 0;
    let spread = 0;
    for (const partner of partners) {
      if (partner.mask[pixel] !== 0) continue;
      total += partner.data[pixel];
      spread += partner.variance[pixel];
      count++;
    }
    data[pixel] = count > 0 ? total / count : 0;
    variance[pixel] = count > 0 ? spread / (count * count) : Infinity;
  }
  return { data, variance };
}

/** For each column: the multiple of the pattern that best predicts the residual, and the pattern's mean square. */
function regress(
  residual: Planes,
  pattern: ReturnType<typeof sharedPattern>,
): { scales: Float64Array; power: Float64Array } {
  const { width } = residual;
  const [cross, square, weights] = [0, 1, 2].map(() => new Float64Array(width));
  for (let top = 0; top + APERTURE_ROWS <= residual.height; top += APERTURE_ROWS) {
    for (let x = 0; x < width; x++) {
      let own = 0;
      let theirs = 0;
      let spread = 0;
      for (let pixel = top * width + x; pixel < (top + APERTURE_ROWS) * width; pixel += width) {
        own += residual.data[pixel];
        theirs += pattern.data[pixel];
        spread += residual.mask[pixel] === 0 ? pattern.variance[pixel] : Infinity;
      }
      cross[x] += (own * theirs) / spread;
      square[x] += (theirs * theirs) / spread;
      weights[x] += APERTURE_ROWS / spread;
    }
  }
  const near = (sums: Float64Array, x: number): number =>
    mean(sums.subarray(Math.max(0, x - COLUMN_REACH), x + COLUMN_REACH + 1));
  return {
    scales: cross.map((_, x) => Math.max(0, Math.min(2, near(cross, x) / near(square, x))) || 0),
    power: square.map((total, x) => total / weights[x] || 0),
  };
}

/**
 * Subtracts from `frame` what its sky residual shares with those of `partners`, in which the objects are flagged. Unless
 * `whole`, each column takes only as much as lowers its noise, and the result is undefined if that is next to nothing.
 */
export function subtractSharedResidual(
  frame: Planes,
  residual: Planes,
  partners: readonly Planes[],
  whole: boolean,
): { planes: Planes; strongest: number } | undefined {
  const { width } = frame;
  const pattern = sharedPattern(partners);
  const { scales, power } = regress(residual, pattern);
  const blocks = Array.from({ length: Math.max(1, Math.floor(width / BLOCK_COLUMNS)) }, (_, block) =>
    mean(scales.subarray(block * BLOCK_COLUMNS, (block + 1) * BLOCK_COLUMNS)),
  );
  const strongest = Math.max(...blocks);
  if (!whole && strongest < WORTHWHILE) return undefined;
  const [data, variance] = [copyOf(frame.data), copyOf(frame.variance)];
  for (let pixel = 0, x = 0; pixel < data.length; pixel++, x = x + 1 < width ? x + 1 : 0) {
    const scale = whole ? 1 : scales[x];
    data[pixel] -= scale * pattern.data[pixel];
    // The partners' noise that was taken in, and the pattern that was left, together come to this.
    const seen = pattern.variance[pixel] < Infinity;
    variance[pixel] += seen ? Math.max(scale, scale * scale) * pattern.variance[pixel] : scales[x] * power[x];
  }
  return { planes: { ...frame, data, variance }, strongest };
}
