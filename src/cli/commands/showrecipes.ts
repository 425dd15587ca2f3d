import { InputError } from "../../base/errors.js";
import { chosenInstrument } from "../../engine/run.js";
import { readFrames, tagsFor } from "../../engine/workflow/frames.js";
import { chooseWork, defaultRecipe, loadLibrary, suitableRecipes } from "../../engine/workflow/library.js";
import { Exit } from "../options.js";
import { plain } from "../terminal.js";

interface Flags {
  readonly recipe?: string;
  readonly all?: boolean;
  readonly adpkg?: string;
  readonly drpkg?: string[];
  readonly json?: boolean;
}

export async function execute(file: string, { recipe, all, adpkg, drpkg, json }: Flags): Promise<number> {
  const library = await loadLibrary(drpkg, recipe);
  const { listed } = await readFrames([file], await chosenInstrument({ instrument: adpkg }));
  const tags = tagsFor(listed[0]);
  const work = all ? undefined : chooseWork(library, tags, file);
  if (work && "step" in work) throw new InputError(`${work.step.name} is a step, not a recipe. showpars describes it.`);
  const usual = defaultRecipe(library, tags);
  const recipes = (work ? [work.recipe] : suitableRecipes(library, tags)).map((each) => ({
    name: each.name,
    kind: each.kind,
    tags: each.tags,
    isDefault: each === usual,
    source: String(each.run),
  }));
  const lines = [
    `Input file: ${file}`,
    `Input tags: ${[...tags].sort().join(", ")}`,
    ...recipes.flatMap(({ name, kind, tags: needed, isDefault, source }) => [
      `Recipe ${name}${isDefault ? " (the default)" : ""}: makes _${kind} from frames tagged ${needed.join(", ") || "anyhow"}`,
      ...(all ? [] : [`    ${source.replaceAll("\t", "  ")}`]),
    ]),
    ...(recipes.length === 0 ? ["No recipe suits it."] : []),
  ];
  console.log(json ? JSON.stringify({ file, tags: [...tags].sort(), recipes }, null, 1) : plain(lines.join("\n")));
  return Exit.done;
}
