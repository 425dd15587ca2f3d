/*
 * Lamps never shine as their tables say, but a line that outshines its neighbours in the table mostly does so on the
 * detector too. So both are described by their crowding: how densely lines at least as strong lie round them.
 */

const NEIGHBOURS = 4;

/** Lines per unit of position. `positions` rise; nothing can be seen outside `bounds`. */
export function crowding(
  positions: ArrayLike<number>,
  strengths: ArrayLike<number>,
  bounds?: readonly [number, number],
): Float64Array {
  const count = positions.length;
  const [low, high] = bounds ?? [-Infinity, Infinity];
  const whole = bounds ? high - low : positions[count - 1] - positions[0] || 1;
  const result = new Float64Array(count);
  for (let i = 0; i < count; i++) {
    const here = positions[i];
    let left = i - 1;
    let right = i + 1;
    let found = 0;
    let distance = 0;
    while (found < NEIGHBOURS && (left >= 0 || right < count)) {
      const goLeft = right >= count || (left >= 0 && here - positions[left] < positions[right] - here);
      const other = goLeft ? left-- : right++;
      if (strengths[other] < strengths[i]) continue;
      found++;
      distance = Math.abs(positions[other] - here);
    }
    result[i] =
      found < NEIGHBOURS
        ? (found + 1) / whole
        : found / (Math.min(high, here + distance) - Math.max(low, here - distance));
  }
  return result;
}

/**
 * The stretch of spectrum for which a listed line is the natural identity of a peak, given the crowding of each. Over
 * a list these stretches add up to the length of the spectrum, or less, which is what makes the odds of a match fair.
 */
export function claim(peakCrowding: number, lineCrowding: number, ranked: boolean): number {
  return ranked ? peakCrowding / (peakCrowding + lineCrowding) ** 2 : 1 / lineCrowding;
}

/** Pairs [lower index, higher index, ...] of each chosen item with the nearest `reach` stronger ones on either side. */
export function strongPairs(chosen: readonly number[], strengths: ArrayLike<number>, reach: number): number[] {
  const pairs: number[] = [];
  for (const item of chosen) {
    for (let other = item - 1, found = 0; other >= 0 && found < reach; other--) {
      if (strengths[other] < strengths[item]) continue;
      // Equals meet each other twice.
      if (strengths[other] > strengths[item]) pairs.push(other, item);
      found++;
    }
    for (let other = item + 1, found = 0; other < strengths.length && found < reach; other++) {
      if (strengths[other] < strengths[item]) continue;
      pairs.push(item, other);
      found++;
    }
  }
  return pairs;
}
