import { unique } from "../../base/collections.js";
import { InputError, userMessage } from "../../base/errors.js";
import { didYouMean } from "../../base/suggest.js";
import type { Dataset } from "../../dataset/dataset.js";
import { descriptorNames, findDescriptor } from "../../dataset/descriptor-names.js";
import type { Instrument } from "../../dataset/instrument.js";
import { openDataset } from "../../dataset/io.js";
import { registeredInstruments } from "../../dataset/registry.js";
import "../../instruments/index.js";
import { listFiles } from "./at-files.js";
import { evaluate } from "./evaluate.js";
import { namesIn, parseExpression } from "./expression.js";

export interface ReadOptions {
  /** By default, the registered instrument that recognises each file. */
  readonly instrument?: Instrument;
  /** Hears of a file that cannot be read, which is then left out. Without it, such a file is an error. */
  readonly onUnreadable?: (file: string, message: string) => void;
  readonly onProgress?: (done: number, total: number, file: string) => void;
}

export interface SelectOptions extends ReadOptions {
  /** A frame must have all of these, and none of `xtags`. */
  readonly tags?: readonly string[];
  readonly xtags?: readonly string[];
  /** Such as `exposure_time == 20 and object != "FS 17"`. */
  readonly expression?: string;
  /** Match exposure times and wavelengths exactly, and filters and dispersers by their full names. */
  readonly strict?: boolean;
  /** Hears of a tag that no file has, which may be mistyped. */
  readonly onWarning?: (message: string) => void;
}

/** Opens the files one at a time, so that a season's frames can be gone through. */
export function* eachDataset(
  files: readonly string[],
  { instrument, onUnreadable, onProgress }: ReadOptions,
): Generator<Dataset> {
  for (const [i, file] of files.entries()) {
    onProgress?.(i, files.length, file);
    try {
      yield openDataset(file, { instrument });
    } catch (error) {
      const message = userMessage(error);
      if (!message || !onUnreadable) throw error;
      onUnreadable(file, message);
    }
  }
}

/** Refuses a name that no instrument answers to. One that only some do is unknown for the frames of the others. */
export function checkDescriptors(
  names: readonly string[],
  instrument: Instrument | undefined,
  advice: string = "",
): void {
  const instruments = instrument ? [instrument] : registeredInstruments();
  const unknown = names.find((name) => !instruments.some((each) => findDescriptor(each, name)));
  if (unknown === undefined) return;
  const known = unique(instruments.flatMap(descriptorNames)).map((name) => name.replace(/[A-Z]/g, "_$&").toLowerCase());
  throw new InputError(`There is no descriptor ${unknown}.${didYouMean(unknown, known)}${advice}`);
}

/** Tags as users give them: in any case, in a list or between commas. */
export function splitTags(tags: readonly string[] = []): string[] {
  return tags.flatMap((text) => text.toUpperCase().match(/[^\s,]+/g) ?? []);
}

/** The files, folders' files and at-files' entries that have the tags and satisfy the expression, in the order given. */
export function selectData(inputs: readonly string[], options: SelectOptions = {}): string[] {
  const [tags, xtags] = [splitTags(options.tags), splitTags(options.xtags)];
  const expression = options.expression === undefined ? undefined : parseExpression(options.expression);
  if (expression) checkDescriptors(namesIn(expression), options.instrument, " If it is text, put it in quotes.");
  const selected: string[] = [];
  const seen = new Set<string>();
  for (const dataset of eachDataset(listFiles(inputs), options)) {
    const own = dataset.tags;
    for (const tag of own) seen.add(tag);
    if (!tags.every((tag) => own.has(tag)) || xtags.some((tag) => own.has(tag))) continue;
    if (!expression || evaluate(expression, dataset, options.strict ?? false)) selected.push(dataset.path);
  }
  for (const tag of [...tags, ...xtags].filter((each) => !seen.has(each)))
    options.onWarning?.(`No file has the tag ${tag}. They have ${[...seen].sort().join(", ") || "none"}.`);
  return selected;
}
