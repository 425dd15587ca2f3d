const MAX_STRIDES = 24;

/**
 * The top of a smooth hill near `start`. Each round walks uphill along each axis in turn, ends on the vertex of a
 * parabola, and halves the steps. It suits axes that are nearly independent.
 */
export function climb(
  height: (point: readonly number[]) => number,
  start: readonly number[],
  steps: readonly number[],
  rounds: number,
): number[] {
  const point = [...start];
  for (let round = 0; round < rounds; round++) {
    for (let axis = 0; axis < point.length; axis++) {
      const step = steps[axis] / 2 ** round;
      const at = (offset: number): number => height(point.with(axis, point[axis] + offset));
      let [before, here, after] = [at(-step), at(0), at(step)];
      for (let stride = 0; stride < MAX_STRIDES && Math.max(before, after) > here; stride++) {
        const forward = after > before;
        point[axis] += forward ? step : -step;
        [before, here, after] = forward ? [here, after, at(step)] : [at(-step), before, here];
      }
      const bend = 2 * here - before - after;
      if (bend > 0 && here >= Math.max(before, after)) point[axis] += (step * (after - before)) / (2 * bend);
    }
  }
  return point;
}
