import { InputError } from "../../base/errors.js";
import { Dataset } from "../../dataset/dataset.js";
import type { Recipe } from "../../recipes/recipe.js";
import { prepare } from "../../steps/detector/prepare.js";
import type { CalibrationKind, FrameStep, Step } from "../../steps/step.js";
import { type Frame, inTimeOrder } from "../frame.js";
import type { Task } from "../plan/plan.js";
import { checkList, pastOf, tagsFor } from "./frames.js";
import { chooseWork, isBuiltIn, type Library } from "./library.js";

export interface Work {
  readonly tasks: Task[];
  readonly suffix: string;
  /** The frames that nightmill has not yet touched, whose detector must be worked out. */
  readonly raw: Frame[];
  /** The calibrations to seek, if not those that the recipe's kind implies. */
  readonly calibrations?: readonly CalibrationKind[];
}

const takesOneFrame = ({ parameters }: Step): boolean => "skip_primitive" in parameters;

/** By time, whatever the order of the list, but with skies and a mask's darks after the frames that they serve. */
function inRunOrder(frames: readonly Frame[]): Frame[] {
  const serves = ({ type }: Frame): number => Number(type === "sky" || type === "dark");
  return inTimeOrder(frames).sort((a, b) => serves(a) - serves(b));
}

function recipeOf(only: Step): Recipe {
  return {
    name: only.name,
    kind: "image",
    tags: [],
    async run(frames, step) {
      if (takesOneFrame(only))
        return (await step.each(frames, only === prepare ? [prepare] : [prepare, only as FrameStep]))[0];
      const result = await step(only as Step<Dataset[], unknown>, await step.each(frames, [prepare]));
      if (result instanceof Dataset) return result;
      throw new InputError(
        `${only.name} gives several frames that only a further step can use. Call it from a recipe.`,
      );
    },
  };
}

/** One task for a recipe or a step that combines frames; one for each frame for any other step. */
export function planWork(listed: readonly Frame[], library: Library): Work {
  const work = chooseWork(library, tagsFor(listed[0]), listed[0].file);
  const pasts = new Map(listed.map((frame) => [frame, pastOf(frame)]));
  const raw = listed.filter((frame) => !pasts.get(frame));
  const taskOf = (recipe: Recipe, frames: readonly Frame[], index: number): Task => ({
    kind: recipe.kind,
    path: `products/${index}.fits`,
    recipe,
    frames: inRunOrder(frames),
    needs: new Map(),
    findings: frames.flatMap((frame) => pasts.get(frame)?.findings ?? []),
  });

  if ("step" in work) {
    const { step } = work;
    const done = listed.find((frame) => takesOneFrame(step) && pasts.get(frame)?.steps.includes(step.name));
    if (done)
      throw new InputError(
        `${done.file}: it has already been through ${step.name}. Start from the file before that step.`,
      );
    const groups = takesOneFrame(step) ? listed.map((frame) => [frame]) : [listed];
    const tasks = groups.map((frames, i) => ({ ...taskOf(recipeOf(step), frames, i), intermediate: true }));
    return { tasks, raw, suffix: `_${step.name}`, calibrations: step.calibrations ?? [] };
  }

  const { recipe } = work;
  const suffix = recipe.suffix ?? `_${recipe.kind}`;
  const tasks = (recipe.separately ? listed.map((frame) => [frame]) : [listed]).map((frames, i) =>
    taskOf(recipe, frames, i),
  );
  if (!isBuiltIn(recipe)) return { tasks, raw, suffix };
  const treated = listed.find((frame) => pasts.get(frame) || (!frame.readyMade && frame.tags?.includes("PREPARED")));
  if (treated)
    throw new InputError(
      `${treated.file}: it is already processed, and ${recipe.name} would calibrate it twice. Give the raw frames, or name a step or your own recipe with -r.`,
    );
  const asListed = ({ frames }: Task): Frame[] => listed.filter((frame) => frames.includes(frame));
  return { tasks: tasks.map((task) => ({ ...task, findings: checkList(asListed(task), recipe) })), raw, suffix };
}
