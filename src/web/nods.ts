/** Rows that differ by less than this are one place on the slit. */
export const NOD_PIXELS = 3;

/**
 * How far the objects lie in another exposure from their rows in this one; undefined if either has none.
 * Each exposure chose its own target, so the pattern of all the objects decides, and the targets only break a tie.
 */
export function nodBetween(here: readonly number[], there: readonly number[]): number | undefined {
  const pairs = (nod: number): number =>
    here.filter((row) => there.some((other) => Math.abs(other - nod - row) < NOD_PIXELS)).length;
  const merit = (nod: number): number => pairs(nod) + (Math.abs(nod) < NOD_PIXELS ? 0.5 : 0);
  return here
    .flatMap((row) => there.map((other) => other - row))
    .sort((a, b) => merit(b) - merit(a))
    .at(0);
}
