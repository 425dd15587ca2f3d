import { significant } from "../../base/format.js";
import type { Dataset } from "../../dataset/dataset.js";
import { median, robustSigma } from "../../numerics/statistics.js";
import { sampleOf } from "../imaging/stack.js";
import { autoFlagParameter } from "../parameters.js";
import { defineGroupStep } from "../step.js";

const MIN_FRAMES = 4;
// A drifting sky alone puts the first frame about twice as far from the rest as they are from each other.
const ODD = 4;

/** How far the first frame's background departs from the others', over how far the worst of those does. */
function oddness(frames: readonly Dataset[]): number {
  const grids = frames.map(({ extensions }) => {
    const levels = extensions.flatMap((extension) => sampleOf(extension).levels);
    const level = median(levels);
    return levels.map((each) => each / level);
  });
  const usual = grids[0].map((_, i) => median(grids.map((grid) => grid[i])));
  const [first, ...others] = grids.map((grid) => robustSigma(grid.map((level, i) => level - usual[i])));
  return first / Math.max(...others);
}

export const removeFirstFrame = defineGroupStep({
  name: "removeFirstFrame",
  help: "Leaves out the first frame of a sequence, whose dark pattern differs if the array had been idle.",
  parameters: {
    remove_first: autoFlagParameter(
      "auto does so only if its background is unlike that of at least three later frames of its field.",
    ),
  },
  run(frames, { remove_first }) {
    const startOf = (frame: Dataset): number => frame.describe("mjd") ?? Infinity;
    const first = frames.reduce((a, b) => (startOf(b) < startOf(a) ? b : a));
    const fellows = frames.filter(
      (frame) => frame !== first && frame.phu.get("OBJFRAME") === first.phu.get("OBJFRAME"),
    );
    const odd = remove_first === "auto" && fellows.length + 1 >= MIN_FRAMES ? oddness([first, ...fellows]) : 0;
    if (fellows.length === 0 || !(remove_first === true || odd > ODD)) return { result: [...frames] };
    const why = odd
      ? `its background is ${significant(odd, 2)} times as far out as any other's`
      : "remove_first is set";
    return {
      result: frames.filter((frame) => frame !== first),
      dropped: [{ file: first.path, reason: `it is the first of its sequence, and ${why}` }],
    };
  },
});
