// corrections.toml: what was decided by eye. It is anchored on raw frames, since products change their names.
import { existsSync } from "node:fs";
import { join } from "node:path";
import { stringify } from "smol-toml";
import { InputError } from "../../base/errors.js";
import { hashValue, writeDurably } from "../../base/files.js";
import { didYouMean } from "../../base/suggest.js";
import { STEPS } from "../../steps/index.js";
import { parseSettings, type Settings } from "../../steps/settings.js";
import { readUserText } from "../../text/decode.js";
import { readToml } from "../../text/toml.js";
import { type CandidateGrade, gradeFrom, gradeToToml } from "./candidate-grade.js";

export const CORRECTIONS_FILE = "corrections.toml";
const CORRECTIONS_FORMAT = 1;

/** `frame` settings hold for that frame alone, and `product_of` settings for whatever is made from it. */
export const SCOPES = ["frame", "product_of"] as const;
export type Scope = (typeof SCOPES)[number];

/** The settings are by the frame's name, as the log has it. */
export type Corrections = Readonly<Record<Scope, ReadonlyMap<string, Settings>>> & {
  readonly candidates: readonly CandidateGrade[];
};

export const NO_CORRECTIONS: Corrections = { frame: new Map(), product_of: new Map(), candidates: [] };

const KEYS = ["format", ...SCOPES, "candidates"];
const HEADING = "# Corrections by eye. Every run into this folder repeats them; delete one to undo it.";

function entriesOf(value: unknown, what: string): [string, unknown][] {
  if (typeof value === "object" && value !== null && !Array.isArray(value)) return Object.entries(value);
  throw new InputError(
    `${what} is not a table. Write it like [frame."b1.fits".extractSpectra], then apertures = "175".`,
  );
}

/** Checks values by step and parameter. A file is refused, since a later run might start in another folder. */
export function checkedSettings(steps: unknown, what: string): Settings {
  const assignments = entriesOf(steps, what).flatMap(([step, values]) =>
    entriesOf(values, `${what}.${step}`).map(([name, value]) => {
      if (!/^\w+$/.test(step + name) || typeof value === "object")
        throw new InputError(`${step}:${name} must be a step's parameter, with a number, true, false or quoted text.`);
      const parameter = STEPS.find((each) => each.name === step)?.parameters[name];
      if (parameter?.isFile || parameter?.contentOf)
        throw new InputError(`${step}:${name} names a file, which a correction cannot. Give it with --set.`);
      return `${step}:${name}=${value}`;
    }),
  );
  return parseSettings(assignments, STEPS);
}

function correctionsIn(content: Record<string, unknown>): Corrections {
  const { format = CORRECTIONS_FORMAT, candidates = [] } = content;
  if (String(format) !== String(CORRECTIONS_FORMAT))
    throw new InputError(
      `its format is ${JSON.stringify(format)}, and this nightmill reads ${CORRECTIONS_FORMAT}. Upgrade nightmill.`,
    );
  const stray = Object.keys(content).find((key) => !KEYS.includes(key));
  if (stray) throw new InputError(`there is no "${stray}".${didYouMean(stray, KEYS)} It may hold ${KEYS.join(", ")}.`);
  if (!Array.isArray(candidates)) throw new InputError("each candidate's grade must begin with [[candidates]].");
  const [frame, product_of] = SCOPES.map(
    (scope) =>
      new Map(
        entriesOf(content[scope] ?? {}, scope).map(([file, steps]) => [
          file,
          checkedSettings(steps, `${scope}."${file}"`),
        ]),
      ),
  );
  return { frame, product_of, candidates: candidates.map(gradeFrom) };
}

export function readCorrections(output: string): Corrections {
  const path = join(output, CORRECTIONS_FILE);
  if (!existsSync(path)) return NO_CORRECTIONS;
  const content = readToml(path);
  try {
    return correctionsIn(content);
  } catch (error) {
    throw error instanceof InputError ? new InputError(`${path}: ${error.message}`) : error;
  }
}

/** Of what products depend on, which comments and candidates' grades are not. It is empty for a file with a mistake. */
export function correctionsHash(output: string): string {
  try {
    const corrections = readCorrections(output);
    return hashValue(SCOPES.map((scope) => [...corrections[scope]]));
  } catch (error) {
    if (error instanceof InputError) return "";
    throw error;
  }
}

function commentsIn(path: string): string[] {
  const lines = existsSync(path) ? readUserText(path).text.split(/\r?\n|\r/) : [];
  const comments = lines.flatMap((line) => /^(?:[^#"']|"(?:[^"\\]|\\.)*"|'[^']*')*(#.*)$/.exec(line)?.[1] ?? []);
  return comments.filter((comment) => comment.trim() !== HEADING);
}

/** The user's own comments are kept, at the top. */
export function writeCorrections(output: string, corrections: Corrections): void {
  const path = join(output, CORRECTIONS_FILE);
  const tables = SCOPES.filter((scope) => corrections[scope].size > 0).map((scope) => [
    scope,
    Object.fromEntries(corrections[scope]),
  ]);
  const { candidates } = corrections;
  const content = {
    format: CORRECTIONS_FORMAT,
    ...Object.fromEntries(tables),
    ...(candidates.length > 0 ? { candidates: candidates.map(gradeToToml) } : {}),
  };
  writeDurably(path, `${[HEADING, ...commentsIn(path), stringify(content).trimEnd()].join("\n")}\n`);
}
