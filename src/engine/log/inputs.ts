import { existsSync, readdirSync, realpathSync, statSync } from "node:fs";
import { dirname, isAbsolute, join, normalize, resolve } from "node:path";
import { unique } from "../../base/collections.js";
import { InputError, userMessage } from "../../base/errors.js";
import { isSameFile, readFully, withOpenFile } from "../../base/files.js";
import { readList } from "../../text/decode.js";
import { recordingFormat } from "../pulsar/formats/detect.js";

/** Marks a folder as a run's output, and holds its private records. */
export const STATE_FOLDER = ".nightmill";

export const FITS_NAME = /\.(fits?|fts|fz)(\.(gz|bz2|z))?$/i;

export interface Inputs {
  readonly files: string[];
  /** Radio data for the pulsar search, if they were asked for. */
  readonly recordings?: string[];
  /** Notes, pictures and other files that make no claim to be FITS. */
  readonly passedOver: string[];
  readonly unreadable: { file: string; message: string }[];
}

export function startsLikeFits(path: string): boolean {
  const start = Buffer.alloc(9);
  withOpenFile(path, (file) => readFully(file, start, 0));
  return start.toString("latin1") === "SIMPLE  =";
}

/** The file that a list's entry names. One that is not found from here is sought beside the list. */
export function locateEntry(entry: string, list: string): string | undefined {
  // Systems differ in whether an accent is a character of its own.
  const forms = unique([entry, entry.normalize("NFC"), entry.normalize("NFD")]);
  const spellings = unique(forms.flatMap((form) => [form, form.replaceAll("\\", "/")]));
  const places = spellings.flatMap((path) => (isAbsolute(path) ? [path] : [path, join(dirname(list), path)]));
  return entry === "" ? undefined : places.find((path) => existsSync(path));
}

export function absentEntry(entry: string, list: string): InputError {
  const encoding = /[^\0-\x7f]|\?/.test(entry) ? " If its letters are wrong, save the list as UTF-8." : "";
  return new InputError(`${list}: it names "${entry}", which does not exist. Correct or remove that line.${encoding}`);
}

/** The arguments, with each `@list` replaced by its entries. */
export function expandLists(args: readonly string[], within: readonly string[] = []): string[] {
  return args.flatMap((argument) => {
    if (!argument.startsWith("@") || existsSync(argument)) return [argument];
    const list = argument.slice(1);
    if (within.includes(resolve(list))) throw new InputError(`${list}: the list includes itself. Remove that line.`);
    const entries = readList(list).map((entry) => {
      const prefix = entry.startsWith("@") ? "@" : "";
      const found = locateEntry(entry.slice(prefix.length), list);
      if (!found) throw absentEntry(entry, list);
      return prefix + found;
    });
    return expandLists(entries, [...within, resolve(list)]);
  });
}

export type FileKind = "files" | "recordings" | "passedOver";

export function kindOfFile(path: string, withRecordings: boolean): FileKind {
  if (withRecordings && recordingFormat(path)) return "recordings";
  return FITS_NAME.test(path) || startsLikeFits(path) ? "files" : "passedOver";
}

/**
 * Sorts the files at and below `paths`, but for those whose real paths are in `seen`, which it adds to. Hidden files, the
 * output of any run and the truth of a simulation are not searched.
 */
export function searchPaths(
  paths: readonly string[],
  output: string | undefined,
  kindOf: (file: string) => FileKind,
  seen: Set<string> = new Set(),
): Required<Inputs> {
  const inputs: Required<Inputs> = { files: [], recordings: [], passedOver: [], unreadable: [] };
  const visit = (path: string, named: boolean): void => {
    const real = realpathSync(path);
    if (seen.has(real)) return;
    seen.add(real);
    const stats = statSync(path);
    if (!stats.isDirectory()) {
      inputs[stats.isFile() ? kindOf(path) : "passedOver"].push(path);
      return;
    }
    const isOutput = output !== undefined && isSameFile(path, output);
    if (named && isOutput)
      throw new InputError(`${path} is both the raw and the output folder. Give -o a folder of its own.`);
    if (!named && (isOutput || [STATE_FOLDER, "truth.json"].some((name) => existsSync(join(path, name))))) return;
    for (const name of readdirSync(path).sort()) {
      const file = join(path, name);
      try {
        if (!name.startsWith(".")) visit(file, false);
      } catch (error) {
        const misspelt = `${file}: its name is not in UTF-8, and cannot be opened. Rename it, for example with convmv.`;
        const message = name.includes("\ufffd") ? misspelt : userMessage(error);
        if (!message) throw error;
        if (FITS_NAME.test(name) || !name.includes(".")) inputs.unreadable.push({ file, message });
        else inputs.passedOver.push(file);
      }
    }
  };
  for (const path of paths) visit(normalize(path), true);
  return inputs;
}

/** Finds the frames in folders, files and lists. */
export function findInputs(args: readonly string[], output?: string, withRecordings: boolean = false): Inputs {
  const inputs = searchPaths(expandLists(args), output, (file) => kindOfFile(file, withRecordings));
  if (inputs.files.length === 0 && inputs.recordings.length === 0) {
    throw new InputError(`No FITS file was found in ${args.join(", ")}. Name the folder that holds the raw frames.`);
  }
  return inputs;
}
