import { percent, significant } from "../../base/format.js";
import type { Dataset } from "../../dataset/dataset.js";
import { mean, median, sum } from "../../numerics/statistics.js";
import { divideBySurface } from "../../science/detector/flat-shapes.js";
import type { FrameSample } from "../../science/imaging/stacking.js";
import { sampleOf } from "../imaging/stack.js";
import { flagParameter } from "../parameters.js";
import { defineGroupStep, doubt, type Finding, warning } from "../step.js";

const FLAT_TOLERANCE = 0.03;
// Shapes closer than this differ by less than a flat's own noise.
const SAME_SHAPE = 0.002;
// A shutter's travel no longer shows in an exposure this long.
const SHUTTER_SECONDS = 3;

interface Sampled {
  readonly frame: Dataset;
  readonly samples: FrameSample[];
  /** The levels of all its extensions. */
  readonly grid: number[];
}

const rms = (values: number[]): number => Math.sqrt(mean(values.filter(Number.isFinite).map((value) => value ** 2)));
const difference = (grid: number[], usual: number[]): number[] => grid.map((level, i) => level - usual[i]);
const medianGrid = (all: readonly Sampled[]): number[] =>
  all[0].grid.map((_, i) => median(all.map(({ grid }) => grid[i])));
const disagreement = (how: string): Finding =>
  doubt(`The frames do not agree, and none stands out as the faulty one: ${how}.`);

/** A level that merely drifts leaves the master's pattern right. */
function judgeUnlit(kept: readonly Sampled[], noise: number): Finding[] {
  const usual = medianGrid(kept);
  const offsets = kept.map(({ grid }) => median(difference(grid, usual)));
  const worst = Math.max(...kept.map(({ grid }, i) => rms(difference(grid, usual).map((gap) => gap - offsets[i]))));
  const drift = (Math.max(...offsets) - Math.min(...offsets)) / noise;
  if (worst > 1.5 * noise)
    return [disagreement(`their patterns differ by ${significant(worst / noise, 2)} times the noise`)];
  if (drift > 20) return [disagreement(`their levels differ by ${significant(drift, 2)} times the noise`)];
  return drift > 3
    ? [
        warning(
          `The level drifts by ${significant(drift, 2)} times the noise, so the sky's level is uncertain by as much.`,
        ),
      ]
    : [];
}

/** Without this, twilight's gradients or a shutter's pattern would be clipped as outliers, leaving steps in the master. */
function toCommonShape(
  kept: readonly Sampled[],
  keep: (frame: Dataset) => Dataset,
): { result: Dataset[]; findings: Finding[] } {
  const trust = kept.map(
    ({ frame }) => Math.min(frame.describe("exposureTime") || SHUTTER_SECONDS, SHUTTER_SECONDS) ** 2,
  );
  const weighted = (values: number[]): number => sum(values.map((value, i) => value * trust[i])) / sum(trust);
  const common = kept[0].grid.map((_, i) => weighted(kept.map(({ grid }) => grid[i])));
  const departures = kept.map(({ grid }) => rms(difference(grid, common)));
  const result = kept.map(({ frame, samples, grid }, k) => {
    if (!(departures[k] > SAME_SHAPE)) return frame;
    const ratios = grid.map((level, i) => (common[i] > 0.3 ? level / common[i] : NaN));
    const planes = frame.extensions.map((extension, i) =>
      divideBySurface(extension.planes(), samples[i].places, ratios.splice(0, samples[i].places.length)),
    );
    return keep(frame.map((extension, i) => extension.derive({ planes: planes[i] })));
  });
  const spread = Math.sqrt(weighted(departures.map((departure) => departure ** 2)));
  return {
    result,
    findings: spread > FLAT_TOLERANCE ? [disagreement(`their shapes differ by ${percent(spread)}`)] : [],
  };
}

export const rejectOddFrames = defineGroupStep({
  name: "rejectOddFrames",
  help: "Leaves out calibration frames that are unlike the rest, such as a mislabelled frame or one with a light leak.",
  parameters: {
    scale: flagParameter(
      false,
      "For flats: compare the frames' shapes, whatever their levels, and bring those that stay to their mean shape.",
    ),
  },
  run(frames, { scale }, context) {
    if (frames.length < 2) return { result: [...frames] };
    const all = frames.map((frame): Sampled => {
      const samples = frame.extensions.map(sampleOf);
      const grid = samples.flatMap(({ levels }) => levels);
      // The median of a small round field's grid would be the dark outside it.
      const top = scale ? 0.3 * Math.max(...grid.filter(Number.isFinite)) : 0;
      const level = scale ? median(grid.filter((each) => each >= top)) : 1;
      return { frame, samples, grid: grid.map((each) => each / level) };
    });
    const usual = medianGrid(all);
    const departures = all.map(({ grid }) => rms(difference(grid, usual)));
    const noise = Math.sqrt(median(all.map(({ samples }) => samples[0].variance)));
    const limit = frames.length > 2 ? Math.max(scale ? FLAT_TOLERANCE : 1.5 * noise, 5 * median(departures)) : Infinity;
    const kept = all.filter((_, i) => !(departures[i] > limit));
    const by = (departure: number): string =>
      scale
        ? `its shape differs from the others' by ${percent(departure)}`
        : `its level differs from the others' by ${significant(departure / noise, 2)} times the noise`;
    const dropped = frames.flatMap(({ path }, i) =>
      departures[i] > limit ? [{ file: path, reason: by(departures[i]) }] : [],
    );
    return scale
      ? { dropped, ...toCommonShape(kept, (frame) => context.keep(frame)) }
      : { dropped, result: kept.map(({ frame }) => frame), findings: judgeUnlit(kept, noise) };
  },
});
