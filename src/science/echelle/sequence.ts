import { minBy } from "../../base/collections.js";

/** A place in the run of orders. `found` indexes the positions that were given; a missing order has none. */
export interface Rung {
  readonly position: number;
  readonly found?: number;
}

const MOST_MISSING = 3;
const TOLERANCE = 0.2;

function climb(positions: readonly number[], from: number, next: number): Rung[] {
  const rungs: Rung[] = [from, next].map((found) => ({ position: positions[found], found }));
  for (let missing = 0; missing <= MOST_MISSING; ) {
    const gapAt = (back: number): number =>
      rungs[rungs.length - 1 - back].position - rungs[rungs.length - 2 - back].position;
    const span = Math.min(4, rungs.length - 2);
    const growth = span > 1 ? Math.max(0.85, Math.min(1.15, (gapAt(0) / gapAt(span)) ** (1 / span))) : 1;
    const gap = span > 1 ? (gapAt(0) * growth + gapAt(1) * growth ** 2) / 2 : gapAt(0);
    const position = rungs[rungs.length - 1].position + gap;
    const found = minBy(positions.keys(), (i) => Math.abs(positions[i] - position)) as number;
    const hit = Math.abs(positions[found] - position) < TOLERANCE * Math.abs(gap) * (missing > 0 ? 0.8 : 1);
    rungs.push(hit ? { position: positions[found], found } : { position });
    missing = hit ? 0 : missing + 1;
  }
  return rungs.slice(0, -(MOST_MISSING + 1));
}

/** The longest run of rising `positions` whose spacing changes smoothly, as that of orders does. Ghosts are left out. */
export function orderSequence(positions: readonly number[], stride: 1 | 2 = 1): Rung[] {
  const starts = [...positions.keys()].slice(0, -stride).filter((i) => i % Math.ceil(positions.length / 23) === 0);
  const runs = starts.map((i) => [
    ...climb(positions, i + stride, i)
      .slice(2)
      .reverse(),
    ...climb(positions, i, i + stride),
  ]);
  const merit = (run: Rung[]): number => run.reduce((total, { found }) => total + (found === undefined ? -1 : 1), 0);
  return minBy(runs, (run) => -merit(run)) ?? positions.map((position, found) => ({ position, found }));
}

/** Whether the positions come in pairs, as when two fibres feed a spectrograph. */
export function comeInPairs(positions: readonly number[]): boolean {
  const gaps = positions.slice(1).map((position, i) => position - positions[i]);
  const alternating = gaps.filter(
    (gap, i) => Math.abs(Math.log(gaps[i + 2] / gap)) < 0.1 && Math.abs(Math.log(gaps[i + 1] / gap)) > 0.2,
  );
  return gaps.length >= 7 && alternating.length > 0.5 * gaps.length;
}
