import { existsSync } from "node:fs";
import { unique } from "../../base/collections.js";
import { InputError } from "../../base/errors.js";
import { importUserModule } from "../../base/modules.js";
import { didYouMean } from "../../base/suggest.js";
import { chooseRecipe, RECIPES, recipesFor } from "../../recipes/index.js";
import type { Recipe } from "../../recipes/recipe.js";
import { STEPS } from "../../steps/index.js";
import { CALIBRATION_KINDS, type Step } from "../../steps/step.js";
import { toolkit } from "./toolkit.js";

const MODULE_NAME = /\.[cm]?[jt]s$/;
const KINDS: readonly string[] = unique([...CALIBRATION_KINDS, ...RECIPES.map(({ kind }) => kind)]);

/** A module's path, or recipes and steps themselves. */
export type Definition = string | Recipe | Step;

/** The user's recipes, and every step. */
export interface Library {
  readonly recipes: readonly Recipe[];
  readonly steps: readonly Step[];
  /** What was asked for, if anything: a recipe, or the name of a recipe or a step. */
  readonly wanted?: string | Recipe;
}

const canRun = (value: unknown): value is Recipe | Step =>
  typeof value === "object" && typeof (value as Recipe | null)?.run === "function";
const isStep = (value: Recipe | Step): value is Step => "parameters" in value;

function checked(definition: Recipe | Step, source: string): Recipe | Step {
  const fault = (why: string): InputError =>
    new InputError(`${source}: ${definition.name ?? "a recipe or step"} ${why}.`);
  if (!/^[A-Za-z]\w*$/.test(definition.name ?? "")) throw fault("needs a name made of letters, digits and underscores");
  if (!isStep(definition)) {
    if (!KINDS.includes(definition.kind)) throw fault(`needs a kind, one of ${KINDS.join(", ")}`);
    if (!Array.isArray(definition.tags)) throw fault("needs a list of tags. An empty one suits every frame");
  } else if (typeof definition.with !== "function") throw fault("must be made with defineStep or defineGroupStep");
  return definition;
}

/** What a module exports, or what its default export returns when it is handed the toolkit. */
async function importDefinitions(path: string): Promise<(Recipe | Step)[]> {
  if (!existsSync(path)) throw new InputError(`${path}: it does not exist. Check the path of the recipe file.`);
  if (path.endsWith(".py"))
    throw new InputError(`${path}: Python recipes cannot run here. Write it as a JavaScript module.`);
  const { default: main, ...named } = await importUserModule(path);
  let made = main;
  try {
    if (typeof main === "function") made = await main(toolkit);
  } catch (error) {
    throw new InputError(`${path}: it could not be loaded (${(error as Error).message}).`);
  }
  const found = unique([...Object.values(named), ...(canRun(made) ? [made] : Object.values(made ?? {}))]).filter(
    canRun,
  );
  if (found.length === 0)
    throw new InputError(`${path}: it exports no recipe or step. Export the results of defineRecipe.`);
  return found.map((definition) => checked(definition, path));
}

/** `recipe` may be FILE or FILE:NAME too, and DRAGONS's MODULE.NAME for a file in the current folder. */
function splitRecipe(recipe: string): { file?: string; name?: string } {
  if (MODULE_NAME.test(recipe) || recipe.endsWith(".py")) return { file: recipe };
  const [, file, name] = /^(.+)[:.](\w+)$/.exec(recipe) ?? [];
  if (!file) return { name: recipe };
  return { file: ["", ".mjs", ".js", ".ts", ".py"].map((ending) => file + ending).find(existsSync) ?? file, name };
}

export async function loadLibrary(definitions: readonly Definition[] = [], recipe?: string | Recipe): Promise<Library> {
  const { file, name } = typeof recipe === "string" ? splitRecipe(recipe) : { file: undefined, name: undefined };
  const all = file ? await importDefinitions(file) : [];
  let wanted = typeof recipe === "string" ? name : recipe && (checked(recipe, "The recipe") as Recipe);
  if (file && !name) {
    const choices = all.some((each) => !isStep(each)) ? all.filter((each) => !isStep(each)) : all;
    const names = unique(choices.map((each) => each.name));
    if (names.length > 1)
      throw new InputError(`${file} has ${names.join(", ")}. Choose one, as in -r ${file}:${names[0]}.`);
    wanted = names[0];
  }
  for (const each of definitions)
    all.push(...(typeof each === "string" ? await importDefinitions(each) : [checked(each, "The definitions")]));
  // A built-in step that is passed on, perhaps with presets, is not a new one.
  const own = all.filter(isStep).filter((step) => !STEPS.some(({ run }) => run === step.run));
  const clash = own.find((step) => STEPS.some(({ name }) => name === step.name));
  if (clash) throw new InputError(`There is already a step ${clash.name}. Give yours another name.`);
  return { recipes: all.filter((each): each is Recipe => !isStep(each)), steps: [...STEPS, ...own], wanted };
}

/** The recipes that suit these tags. A user's own hides the built-in one of its name. */
export function suitableRecipes({ recipes }: Library, tags: ReadonlySet<string>): Recipe[] {
  const own = recipesFor(tags, recipes);
  return [...own, ...recipesFor(tags).filter(({ name }) => !own.some((each) => each.name === name))];
}

export function defaultRecipe(library: Library, tags: ReadonlySet<string>): Recipe | undefined {
  const usual = chooseRecipe(tags);
  const suitable = suitableRecipes(library, tags).filter(({ onRequest }) => !onRequest);
  return usual ? (suitable.find(({ name }) => name === usual.name) ?? usual) : suitable[0];
}

/** The recipe or single step to run on `file`. */
export function chooseWork(
  library: Library,
  tags: ReadonlySet<string>,
  file: string,
): { recipe: Recipe } | { step: Step } {
  const { wanted, steps, recipes } = library;
  if (typeof wanted === "object") return { recipe: wanted };
  const suitable = suitableRecipes(library, tags);
  const recipe = wanted === undefined ? defaultRecipe(library, tags) : suitable.find(({ name }) => name === wanted);
  if (recipe) return { recipe };
  const step = steps.find(({ name }) => name === wanted);
  if (step) return { step };
  const has = [...tags].sort().join(", ");
  const known = [...recipes, ...RECIPES];
  const unsuited = known.find(({ name }) => name === wanted);
  if (wanted === undefined) throw new InputError(`${file}: no recipe suits its tags (${has}). Give one with -r.`);
  if (unsuited)
    throw new InputError(
      `${file}: ${wanted} needs the tags ${unsuited.tags.join(", ")}, and this file has ${has}. The first file chooses the recipe, so put a suitable one first.`,
    );
  const names = [...suitable, ...known, ...steps].map(({ name }) => name);
  throw new InputError(`There is no recipe or step ${wanted}.${didYouMean(wanted, names)}`);
}

export const isBuiltIn = (recipe: Recipe): boolean => RECIPES.includes(recipe);
