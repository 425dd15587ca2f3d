// Changes to corrections.toml, as the page asks for them.
import { minBy } from "../base/collections.js";
import { InputError } from "../base/errors.js";
import {
  type Corrections,
  checkedSettings,
  readCorrections,
  type Scope,
  writeCorrections,
} from "../engine/corrections/file.js";
import { type Correction, listCorrections } from "../engine/corrections/night.js";
import { STEPS } from "../steps/index.js";
import { mergeSettings, type Settings } from "../steps/settings.js";
import { type NightFolder, notFound, type Snapshot } from "./night.js";
import type { Change, StepHelp } from "./protocol.js";

export function currentCorrections({ store, snapshot }: NightFolder): Correction[] {
  return listCorrections(readCorrections(store.folder), [...snapshot.frames.keys()]);
}

function save({ store }: NightFolder, all: readonly Correction[]): void {
  const tables: Record<Scope, Map<string, Settings>> = { frame: new Map(), product_of: new Map() };
  for (const { scope, anchor, step, name, value } of all)
    tables[scope].set(anchor, mergeSettings(tables[scope].get(anchor) ?? {}, { [step]: { [name]: value } }));
  writeCorrections(store.folder, { ...readCorrections(store.folder), ...tables } satisfies Corrections);
}

/** A frame that other products share, such as a sky, would bring them the correction too. */
function anchorAmong(files: readonly string[], { tasks }: Snapshot): string | undefined {
  return minBy(files, (file) => [...tasks.values()].filter(({ frames }) => frames.includes(file)).length);
}

/** These count the exposures, or are measured from the first, so they do not hold for other frames. */
const FIELD_PLACES = ["aperture", "aperture_sky", "source_position"];
const PLACES = ["apertures", "aperture", "source_position"];
const JUDGEMENTS = ["bad_ranges", "good_ranges", "quality"];

/** Runs an edit that may take frames out of their products, and keeps each product's corrections with the others. */
export function keepingCorrections(night: NightFolder, leaving: readonly string[], edit: () => void): void {
  const { snapshot } = night;
  const before = currentCorrections(night);
  const after = before.map((each) => {
    const { scope, file = "", step, name } = each;
    if (scope !== "product_of" || !leaving.includes(file) || FIELD_PLACES.includes(name)) return each;
    const task = [...snapshot.tasks.values()].find(({ frames, steps }) => frames.includes(file) && step in steps);
    const anchor = anchorAmong(task?.frames.filter((own) => !leaving.includes(own)) ?? [], snapshot);
    return anchor ? { ...each, anchor, file: anchor } : each;
  });
  edit();
  if (after.some((each, i) => each !== before[i])) save(night, after);
}

/** A change to the whole product takes the place of those to its single frames. Returns what the user should check. */
export function correct(night: NightFolder, product: string, changes: readonly Change[]): string | undefined {
  const { frames, steps } = night.snapshot.task(product);
  let all = currentCorrections(night);
  for (const { frame, step, name, value } of changes) {
    if (frame !== undefined && !frames.includes(frame)) throw notFound(`${frame}, as a frame of ${product},`);
    if (!Object.hasOwn(steps, step)) throw new InputError(`${product} is not made with ${step}.`);
    const isReplaced = (old: Correction): boolean =>
      old.step === step &&
      old.name === name &&
      (frame === undefined ? frames.includes(old.file ?? "") : old.scope === "frame" && old.file === frame);
    all = all.filter((old) => !isReplaced(old));
    if (value === null) continue;
    const checked = checkedSettings({ [step]: { [name]: value } }, step)[step][name];
    const file = frame ?? anchorAmong(frames, night.snapshot);
    if (file === undefined) throw notFound(`Any frame of ${product}`);
    all.push({ scope: frame === undefined ? "product_of" : "frame", anchor: file, file, step, name, value: checked });
  }
  save(night, all);
  const isJudged = all.some(({ file = "", name }) => frames.includes(file) && JUDGEMENTS.includes(name));
  return isJudged && changes.some(({ name }) => PLACES.includes(name))
    ? "Flagged ranges and the grade stay with an aperture's number, and do not follow its object. Check that they still hold."
    : undefined;
}

export function undo(
  night: NightFolder,
  unwanted: readonly Pick<Correction, "scope" | "anchor" | "step" | "name">[],
): void {
  const keyOf = ({ scope, anchor, step, name }: (typeof unwanted)[number]): string =>
    JSON.stringify([scope, anchor, step, name]);
  const keys = new Set(unwanted.map(keyOf));
  save(
    night,
    currentCorrections(night).filter((each) => !keys.has(keyOf(each))),
  );
}

/** The parameters that a correction can change. */
export function stepHelp(): Record<string, StepHelp> {
  return Object.fromEntries(
    STEPS.map(({ name, help, parameters }) => {
      const plain = Object.entries(parameters).filter(([, { isFile, contentOf }]) => !isFile && !contentOf);
      return [name, { help, parameters: Object.fromEntries(plain) }];
    }),
  );
}
