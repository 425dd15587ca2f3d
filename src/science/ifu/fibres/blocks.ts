import { InputError } from "../../../base/errors.js";
import { counted, significant } from "../../../base/format.js";
import type { Fibre } from "../../../dataset/fibre-bundle.js";
import { interpolate } from "../../../numerics/interpolate.js";
import { vertexOffset } from "../../../numerics/scalars.js";
import { median, quantile, robustSigma } from "../../../numerics/statistics.js";
import type { Cut } from "./cut.js";

// Fibres are named block by block and by their place in the block, never by counting, so a lost one shifts no other.

export interface Identification {
  readonly pitch: number;
  /** Of every fibre in the table, seen or not. */
  readonly rows: number[];
  /** Object blocks that would fit nearly as well one fibre further along. */
  readonly ambiguous: string[];
}

const LEAST_PITCH = 3.4;
const GAP_PITCHES = 1.6;
// Costs, as minus the logarithm of a chance.
const COST = { block: 30, blockWithoutGap: 25, strayPeak: 5, offLattice: 3, newlyLost: 3, revived: 2, decisive: 2 };

/** Rows of the peaks that stand `threshold` above the valleys beside them; 0 takes a tenth of the usual height. */
function findPeaks({ levels, usable }: Cut, threshold: number): number[] {
  const peaks: { row: number; height: number }[] = [];
  for (let y = 1; y < levels.length - 1; y++) {
    const [below, top, above] = [levels[y - 1], levels[y], levels[y + 1]];
    if (!(top > below && top >= above && usable[y - 1] && usable[y + 1])) continue;
    let [low, high] = [y, y];
    while (low > 0 && usable[low - 1] && levels[low - 1] < levels[low]) low--;
    while (high < levels.length - 1 && usable[high + 1] && levels[high + 1] <= levels[high]) high++;
    const row = y + vertexOffset(below, top, above);
    peaks.push({ row, height: top - Math.max(levels[low], levels[high]) });
  }
  const heights = peaks.map(({ height }) => height);
  const least = threshold || 0.1 * quantile(heights, 0.75);
  return peaks.filter(({ height }) => height > least).map(({ row }) => row);
}

/** Peaks with their places, counted from the first. */
interface Group {
  readonly rows: number[];
  readonly slots: number[];
}

/** The cheapest way to part the peaks into groups no longer than a block, with strays left over. */
function groupPeaks(rows: readonly number[], pitch: number, longest: number): Group[] {
  const strides = rows.map((row, i) => (i > 0 ? (row - rows[i - 1]) / pitch : Infinity));
  const best: { cost: number; groups: Group[] }[] = [{ cost: 0, groups: [] }];
  for (let end = 1; end <= rows.length; end++) {
    let choice = { cost: best[end - 1].cost + COST.strayPeak, start: end };
    let misfit = COST.block + (strides[end] < GAP_PITCHES ? COST.blockWithoutGap : 0);
    for (let start = end - 1, span = 1; start >= 0 && span <= longest; start--) {
      const cost = best[start].cost + misfit + (strides[start] < GAP_PITCHES ? COST.blockWithoutGap : 0);
      if (cost < choice.cost) choice = { cost, start };
      const whole = Math.max(1, Math.round(strides[start]));
      misfit += Math.abs(strides[start] - whole) > 0.35 ? COST.offLattice : 0;
      span += whole;
    }
    const own = rows.slice(choice.start, end);
    const slots = [0];
    for (let i = 1; i < own.length; i++) slots.push(slots[i - 1] + Math.max(1, Math.round(strides[choice.start + i])));
    const groups = own.length > 0 ? [...best[choice.start].groups, { rows: own, slots }] : best[end - 1].groups;
    best.push({ cost: choice.cost, groups });
  }
  return best[rows.length].groups;
}

const spanOf = ({ slots }: Group): number => slots[slots.length - 1] + 1;

/** The rows of a whole block, if its first peak is `lead` fibres in. */
function rowsOf({ rows, slots }: Group, size: number, lead: number): number[] {
  const last = slots.length - 1;
  const pitch = (rows[last] - rows[0]) / slots[last];
  return Array.from({ length: size }, (_, i) => {
    const slot = i - lead;
    return interpolate(slots, rows, slot) + pitch * (Math.min(0, slot) + Math.max(0, slot - slots[last]));
  });
}

/** How ill a placing of a block agrees with the table's lost fibres, and with faint light where no peak was found. */
function evidenceCost(cut: Cut, group: Group, block: readonly Fibre[], lead: number, floor: number): number {
  const levelAt = (row: number): number => cut.levels[Math.round(row)] - floor;
  const usual = median(group.rows.map(levelAt));
  let cost = 0;
  for (const [i, row] of rowsOf(group, block.length, lead).entries()) {
    if (group.slots.includes(i - lead)) cost += block[i].expected ? 0 : COST.revived;
    else if ([-1, 0, 1].every((side) => cut.usable[Math.round(row) + side])) {
      const outside = i < lead || i >= lead + spanOf(group);
      const glow = outside ? Math.min(8, 50 * Math.max(0, levelAt(row) / usual - 0.1)) : 0;
      cost += (block[i].expected ? COST.newlyLost : 0) - glow;
    }
  }
  return cost;
}

const gapOf = (lower?: number[], upper?: number[]): number => (upper?.[0] ?? NaN) - (lower?.at(-1) ?? NaN);

/** How unlike the known gaps a gap is. It follows Student's t, since a few gaps may agree by chance. */
function gapCostFrom(gaps: readonly number[], pitch: number): (gap: number) => number {
  const [usual, sigma, freedom] = [median(gaps), Math.hypot(robustSigma(gaps), 0.12 * pitch), Math.min(8, gaps.length)];
  return (gap) =>
    (gap < GAP_PITCHES * pitch ? COST.block : 0) +
    (((freedom + 1) / 2) * Math.log1p(((gap - usual) / sigma) ** 2 / freedom) || 0);
}

/** Finds the fibres in a cut of a flat, and names them. `where` begins each refusal. */
export function identifyFibres(
  cut: Cut,
  blocks: readonly (readonly Fibre[])[],
  threshold: number,
  where: string,
): Identification {
  const refuse = (cause: string): never => {
    throw new InputError(
      `${where} ${cause}. Check that the flat is well exposed and that the table is this unit's, or try another traceFibres:startpos or threshold.`,
    );
  };
  const expected = blocks.flat().filter((fibre) => fibre.expected).length;
  const peaks = findPeaks(cut, threshold);
  const strides = peaks.slice(1).map((row, i) => row - peaks[i]);
  const pitch = median(strides);
  if (!(pitch >= LEAST_PITCH) || robustSigma(strides) > 0.2 * pitch) {
    const apart = pitch ? `, about ${significant(pitch, 2)} rows apart` : "";
    refuse(`shows ${counted(peaks.length, "peak")}${apart}, and no row of resolved fibres (rows must not be binned)`);
  }
  const groups = groupPeaks(peaks, pitch, Math.max(...blocks.map(({ length }) => length)));
  const matched = groups.reduce((total, { rows }) => total + rows.length, 0);
  const runTogether = groups.some(
    ({ rows }, b) => b > 0 && rows[0] - (groups[b - 1].rows.at(-1) ?? 0) < GAP_PITCHES * pitch,
  );
  if (
    groups.length !== blocks.length ||
    runTogether ||
    groups.some((group, b) => spanOf(group) > blocks[b].length) ||
    matched < 0.85 * expected ||
    peaks.length - matched > 3 + 0.01 * expected
  ) {
    const seen = runTogether ? "longer blocks than the table's" : counted(groups.length, "block");
    refuse(`shows ${peaks.length} fibres in ${seen}, but the mask table has ${expected} in ${blocks.length}`);
  }

  const placed = groups.map((group, b) =>
    spanOf(group) === blocks[b].length ? rowsOf(group, blocks[b].length, 0) : undefined,
  );
  const floor =
    median(
      groups.slice(1).map(({ rows }, b) => cut.levels[Math.round((rows[0] + (groups[b].rows.at(-1) ?? 0)) / 2)]),
    ) || 0;
  const optionsFor = (b: number, gapCost: (gap: number) => number): { rows: number[]; cost: number }[] =>
    Array.from({ length: blocks[b].length - spanOf(groups[b]) + 1 }, (_, lead) => {
      const rows = rowsOf(groups[b], blocks[b].length, lead);
      const spacing = gapCost(gapOf(placed[b - 1], rows)) + gapCost(gapOf(rows, placed[b + 1]));
      return { rows, cost: spacing + evidenceCost(cut, groups[b], blocks[b], lead, floor) };
    }).sort((one, other) => one.cost - other.cost);

  // The surest block is settled first, since it then vouches for the gaps beside it.
  const ambiguous: string[] = [];
  while (placed.includes(undefined)) {
    const gapCost = gapCostFrom(
      placed.map((rows, each) => gapOf(placed[each - 1], rows)).filter(Number.isFinite),
      pitch,
    );
    const [{ b, options, margin }] = [...placed.keys()]
      .filter((each) => !placed[each])
      .map((each) => ({ b: each, options: optionsFor(each, gapCost) }))
      .map((open) => ({ ...open, margin: open.options[1].cost - open.options[0].cost }))
      .sort((one, other) => other.margin - one.margin);
    placed[b] = options[0].rows;
    // One sky fibre is as good as the next.
    if (margin < COST.decisive && !blocks[b][0].sky) ambiguous.push(blocks[b][0].block);
  }
  return { pitch, rows: placed.flatMap((rows) => rows ?? []), ambiguous };
}
