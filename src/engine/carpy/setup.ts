import { chmodSync, existsSync, lstatSync, readFileSync, readlinkSync, rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { groupBy, unique } from "../../base/collections.js";
import { InputError } from "../../base/errors.js";
import { safeName, writeAtomically } from "../../base/files.js";
import { didYouMean } from "../../base/suggest.js";
import { type Arm, readDatabase, type Spectrograph } from "./database.js";
import { MARK, PIPELINE_FILE, type Stage, shellScript, stageMakefile, topMakefile } from "./makefile.js";
import { type Cast, castOf, type Keys, targetName } from "./roles.js";

export interface SetupOptions {
  readonly spectrograph: Spectrograph;
  readonly database: string;
  readonly keys: Keys;
  /** By default, every arm that the database has. */
  readonly arms: readonly Arm[];
  readonly targets: readonly string[] | "all";
  readonly makefile: string;
  readonly script?: string;
  readonly logarithmic: boolean;
  /** As `--set` takes them. */
  readonly set: readonly string[];
  /** The command line, for `make regenerate`. */
  readonly args: readonly string[];
}

/** What one folder's pipeline makes. Its paths, but for the frames', are relative to the working folder. */
export interface Pipeline {
  readonly format: 1;
  readonly makes: "flat" | "arc" | "echelle";
  readonly target?: string;
  /** The name of what it makes: a master's file, or the start of the spectra's. */
  readonly product: string;
  /** The output folder that an arm's pipelines share. */
  readonly work: string;
  /** Where a flat of the user's own would be. */
  readonly flat: string;
  readonly frames: readonly Cast[];
  readonly logarithmic: boolean;
  readonly set: readonly string[];
}

/** Whether a path is the link that leads to a pipeline's product, rather than a file or link of the user's. */
function isOwnLink(folder: string, name: string): boolean {
  if (!lstatSync(join(folder, name), { throwIfNoEntry: false })?.isSymbolicLink()) return false;
  const [stage, file, more] = readlinkSync(join(folder, name)).split("/");
  return file === name && more === undefined && existsSync(join(folder, stage, PIPELINE_FILE));
}

export const isUsersFile = (folder: string, name: string): boolean =>
  existsSync(join(folder, name)) && !isOwnLink(folder, name);

function castsOf({ spectrograph, database, keys }: SetupOptions): (Cast & { arm: Arm })[] {
  return readDatabase(spectrograph, database).flatMap((entry) => {
    const cast = castOf(spectrograph, entry, keys);
    if (cast && !existsSync(cast.file))
      throw new InputError(
        `${database}: it lists ${cast.file}, which does not exist. Put # before that line, or correct it.`,
      );
    return cast ? [{ ...cast, arm: entry.arm }] : [];
  });
}

/** The targets, and for each the spellings of OBJECT that differ by more than case and spaces. */
export function listTargets(options: SetupOptions): { targets: string[]; notes: string[] } {
  const { spectrograph, database, keys } = options;
  const named = readDatabase(spectrograph, database).flatMap((entry) => {
    const target = castOf(spectrograph, entry, keys)?.target;
    return target ? [{ target, spelling: entry.object.toLowerCase().replace(/\s+/g, "") }] : [];
  });
  const groups = groupBy(named, ({ target }) => target);
  const notes = groups.flatMap((group) => {
    const spellings = unique(group.map(({ spelling }) => JSON.stringify(spelling)));
    return spellings.length > 1
      ? [`${spellings.join(" and ")} are all taken for ${group[0].target}. If they differ, rename one in ${database}.`]
      : [];
  });
  return { targets: groups.map(([{ target }]) => target), notes };
}

function chosenTargets(asked: SetupOptions["targets"], known: readonly string[]): readonly string[] {
  if (asked === "all") return known;
  return asked.map((name) => {
    const found = [name, name.replace(/(red|blue)$/i, "")].map(targetName).find((each) => known.includes(each));
    if (found) return found;
    throw new InputError(
      `There is no target ${name}.${didYouMean(name, known)} With no target named, they are all listed.`,
    );
  });
}

function writeOwn(path: string, text: string): void {
  const earlier = existsSync(path) ? readFileSync(path, "utf8") : undefined;
  if (earlier !== undefined && !path.endsWith(PIPELINE_FILE) && !earlier.includes(MARK))
    throw new InputError(
      `${path} is not one of nightmill's, and would be overwritten. Move it, or choose another name.`,
    );
  // An unchanged file keeps its time, so that make does not redo what is done.
  if (earlier !== text) writeAtomically(path, text);
}

function pipelinesOf(
  options: SetupOptions,
  arm: Arm,
  frames: Cast[],
  targets: readonly string[],
  folder: string,
): [string, Pipeline][] {
  const { logarithmic, set, keys, database } = options;
  const side = arm === "mage" ? "" : arm;
  const own = targets.filter((target) => frames.some((frame) => frame.target === target));
  if (own.length > 0 && !frames.some(({ type }) => type === "arc"))
    throw new InputError(
      `${database}: no ${side} frame has "${keys.lampkey}" in its OBJECT. Give the lamps' word with -lampkey.`,
    );
  const shared = { format: 1, work: `nightmill-${arm}`, flat: `flat${side}.fits`, frames, logarithmic, set } as const;
  const flat = { ...shared, makes: "flat", product: shared.flat } as const;
  const calibrations: [string, Pipeline][] = [
    [arm === "mage" ? "flat" : `${targetName(keys.flatkey)}${side}`, flat],
    [`lamp${side}`, { ...shared, makes: "arc", product: `lamp${side}.fits` }],
  ];
  const taken = [
    ...calibrations.map(([name]) => name),
    shared.work,
    "all",
    "calib",
    "science",
    "regenerate",
    "clean",
    "makefile",
    "final-products",
    options.makefile.toLowerCase(),
  ];
  const science = own.map((target): [string, Pipeline] => {
    const name = `${target}${side}`;
    const clashes =
      taken.includes(name) ||
      /^targ_|\.fits$/.test(name) ||
      (existsSync(join(folder, name)) && !existsSync(join(folder, name, PIPELINE_FILE)));
    return [clashes ? `object_${name}` : name, { ...shared, makes: "echelle", target, product: name }];
  });
  const needed = calibrations.filter(
    ([, { makes }]) =>
      frames.some(({ type }) => type === makes) && !(makes === "flat" && isUsersFile(folder, flat.flat)),
  );
  return own.length > 0 ? [...needed, ...science] : [];
}

/** Writes the pipelines' folders and the Makefile that runs them. Returns the folders, and what the user should know. */
export function writePipelines(options: SetupOptions, folder: string): { folders: string[]; notes: string[] } {
  const { makefile, script, database } = options;
  for (const name of script ? [makefile, script] : [makefile])
    if (name !== safeName(name))
      throw new InputError(`"${name}" cannot be the file's name. Use letters, digits and . _ + - only.`);
  const casts = castsOf(options);
  const listed = listTargets(options);
  const targets = chosenTargets(options.targets, listed.targets);
  const arms = options.arms.length > 0 ? options.arms : unique(casts.map(({ arm }) => arm));
  const pipelines = arms.flatMap((arm) => {
    const frames = casts.flatMap(({ arm: own, ...cast }) => (own === arm ? [cast] : []));
    return pipelinesOf(options, arm, frames, unique(targets), folder);
  });
  if (pipelines.length === 0)
    throw new InputError(`${database}: it has no ${arms.join(" or ")} frames of those targets.`);
  const stages = pipelines.map(
    ([name, { makes, flat }]): Stage => ({
      folder: name,
      science: makes === "echelle",
      flat: makes === "echelle" ? flat : undefined,
    }),
  );
  writeOwn(join(folder, makefile), topMakefile(stages, options.args, unique(pipelines.map(([, { work }]) => work))));
  if (script) {
    writeOwn(join(folder, script), shellScript(stages));
    chmodSync(join(folder, script), 0o755);
  }
  for (const [name, pipeline] of pipelines) {
    writeOwn(join(folder, name, PIPELINE_FILE), `${JSON.stringify(pipeline, null, 1)}\n`);
    writeOwn(join(folder, name, "Makefile"), stageMakefile());
    if (pipeline.makes === "echelle" || isUsersFile(folder, pipeline.product)) continue;
    rmSync(join(folder, pipeline.product), { force: true });
    symlinkSync(`${name}/${pipeline.product}`, join(folder, pipeline.product));
  }
  const supplied = unique(pipelines.map(([, { flat }]) => flat)).filter((flat) => isUsersFile(folder, flat));
  return {
    folders: stages.map((stage) => stage.folder),
    notes: [...listed.notes, ...supplied.map((flat) => `Your own ${flat} will be the pixel flat.`)],
  };
}
