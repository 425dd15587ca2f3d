import type { Planes } from "../../../array/planes.js";
import { minBy } from "../../../base/collections.js";
import { clamp } from "../../../numerics/scalars.js";
import { sum } from "../../../numerics/statistics.js";
import { adjust, tryNudges } from "./adjust.js";
import { cutAcross, windowsIn } from "./cut.js";
import { type Flexure, placeFibres, type SlitTraces } from "./geometry.js";
import { ColumnFit, tabulate } from "./profile.js";
import { withoutScatteredLight } from "./scattered-light.js";

export interface MeasuredFlexure {
  readonly flexure: Flexure;
  /** False if a shift of one more fibre would fit as well, because the ends of the blocks are dark. */
  readonly unique: boolean;
}

const CUTS = 6;
const CUT_COLUMNS = 128;
const STEPS_PER_PITCH = 4;
/** How many fibres to either side are searched. */
const REACH = 2;
const NUDGES = [0.03, 0.03, 0.03, 0.01];
const SPREADS = [0.5, 0.1, 0.1, 0.03];
const LIMITS = [Infinity, 1, 1, 0.25];

const squaresOf = (values: Float64Array): number => values.reduce((total, value) => total + value * value, 0);

/** How a frame's fibres lie against the flat's. Undefined if it has too little light to show them. */
export function measureFlexure(image: Planes, traces: SlitTraces, lines: boolean): MeasuredFlexure | undefined {
  const { pitch, rows, blockStarts } = traces;
  const chips = traces.chips.map(({ columns }) => columns);
  const windows = windowsIn(traces.clean, chips, lines ? 2 * CUTS : CUTS, CUT_COLUMNS);
  const raw = windows.map((window) => cutAcross(image, window, lines ? "mean" : "median"));
  const [fit, table] = [new ColumnFit(rows.length, image.height, pitch), tabulate(traces.shape)];
  const residualsOf = (cuts: typeof raw, [shift, byColumn, byRow, widening]: readonly number[]): Float64Array => {
    const all = new Float64Array(cuts.length * image.height);
    for (const [i, cut] of cuts.entries()) {
      const placing = placeFibres(traces, cut.x, [shift, byColumn, byRow, widening]);
      all.set(fit.residuals(cut, placing, table), i * image.height);
    }
    return all;
  };
  const misfitAt = (shift: number): number => squaresOf(residualsOf(raw, [shift, 0, 0, 0]));

  // The comb repeats, so the misfit is a sine of the shift, whose phase gives the shift to within a whole fibre.
  const angles = Array.from({ length: STEPS_PER_PITCH }, (_, i) => 2 * Math.PI * (i / STEPS_PER_PITCH - 0.375));
  const misfits = angles.map((angle) => misfitAt((angle * pitch) / (2 * Math.PI)));
  const [cos, sin] = [Math.cos, Math.sin].map((wave) => -sum(misfits.map((misfit, i) => misfit * wave(angles[i]))));
  const nearest = (pitch * Math.atan2(sin, cos)) / (2 * Math.PI);
  const options = Array.from({ length: 2 * REACH + 1 }, (_, i) => nearest + (i - REACH) * pitch).map((shift) => ({
    shift,
    misfit: misfitAt(shift),
  }));
  const best = minBy(options, ({ misfit }) => misfit) ?? options[REACH];
  const variance = best.misfit / (sum(raw.map(({ usable }) => sum(usable))) - raw.length * rows.length);
  if (!(Math.hypot(cos, sin) > 10 * variance * Math.sqrt(raw.length * rows.length))) return undefined;
  const telling = 12 * variance * Math.sqrt(raw.length * blockStarts.length);
  const rivals = options.filter(({ misfit }) => misfit < best.misfit + telling);
  let values = [(minBy(rivals, ({ shift }) => Math.abs(shift)) ?? best).shift, 0, 0, 0];

  const cuts = raw.map((cut) =>
    withoutScatteredLight(cut, traces, placeFibres(traces, cut.x, [values[0], 0, 0, 0]).centres),
  );
  for (let pass = 0; pass < 3; pass++) {
    const trial = tryNudges(values, NUDGES, (tried) => residualsOf(cuts, tried));
    const steps = adjust(trial, NUDGES, SPREADS)?.steps ?? [0, 0, 0, 0];
    values = values.map((value, k) => clamp(value + steps[k], -LIMITS[k], LIMITS[k]));
    if (steps.every((step, k) => Math.abs(step) < NUDGES[k])) break;
  }
  return { flexure: [values[0], values[1], values[2], values[3]], unique: rivals.length === 1 };
}
