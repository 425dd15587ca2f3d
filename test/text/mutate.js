// Spoils each parser's input in seeded ways. Plain JavaScript, so that the benchmarks can use it.
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { userMessage } from "../../dist/base/errors.js";
import { Random } from "../../dist/simulate/random.js";
import { OTHER_FILES, STRINGS, TEXTS } from "./parsers.js";

export const PARSERS = { ...TEXTS, ...OTHER_FILES, ...STRINGS };

// biome-ignore format: a list of words
const WORDS = [
  "", "0", "-1", "0.5", "1e999", "-1e999", "1e-999", "1e300", "999999999", "99999999999999999999", "NaN", "inf", "true",
  "1979-05-27", "__proto__", "constructor", "toString", '"', "'", '""', "[", "]", "[]", "{}", "(", ")", "\\", "#", "=", ",",
  ";", "|", ":", "*", "&a", "*a", "@", "%", "..", "/", "\t", "\n", "\r", " ", "\0", "\xff\xfe", "\xe2\x88\x92", "\xf0\x9f\x94\xad",
];

/** `text` has a character for each byte. */
function mutated(text, random) {
  const below = (limit) => Math.floor(random.uniform(0, limit));
  const pick = (list) => list[below(list.length)];
  // The start of a long file is what steers its reading.
  const reach = Math.min(text.length, pick([200, 9000, Infinity]));
  const replace = (pattern, by) => {
    const { index = 0, 0: found = "" } = pick([...text.slice(0, reach).matchAll(pattern)]) ?? {};
    return text.slice(0, index) + by(found) + text.slice(index + found.length);
  };
  const inPlace = (found) => pick(WORDS).padStart(found.length);
  return pick([
    () => replace(/[^ ]/gs, () => String.fromCharCode(below(256))),
    () => replace(/[^ ]/gs, (found) => found + pick(WORDS)),
    () => replace(/[^\w ]/g, () => pick(WORDS)),
    () => replace(/\w+/g, () => pick(WORDS)),
    () => replace(/ *-?\d[\d.]*/g, inPlace),
    () => replace(/ *-?\d[\d.]*/g, inPlace),
    () => replace(/"[^"\n]*"|'[^'\n]*'|\[[^\]\n]*\]|\{[^}\n]*\}/g, inPlace),
    () => replace(/.*\n/g, (line) => line.repeat(pick([0, 2]))),
    () => text.slice(0, below(text.length)),
  ])();
}

function hasBadNumber(value) {
  if (typeof value === "number") return !Number.isFinite(value);
  return typeof value === "object" && value !== null && Object.values(value).some(hasBadNumber);
}

/** Gives a parser its bytes, and returns `{ result }` or `{ refusal, seconds }`, or else `{ fault }` for an unclear end. */
export async function attempt(parser, text, folder) {
  const { name, read } = PARSERS[parser];
  const bytes = Buffer.from(text, "latin1");
  if (name) writeFileSync(join(folder, name), bytes);
  const started = performance.now();
  try {
    const result = await read(name ? join(folder, name) : bytes.toString());
    // A star may have no magnitude.
    const checked =
      parser === "catalogue" ? result.map(({ raDegrees, decDegrees }) => [raDegrees, decDegrees]) : result;
    return hasBadNumber(checked) ? { fault: "it gave a number that is not finite" } : { result };
  } catch (error) {
    const [refusal, seconds] = [userMessage(error), (performance.now() - started) / 1000];
    if (!refusal) return { fault: error.stack.split("\n", 3).join(" ") };
    if (name && !refusal.includes(name) && !refusal.includes("name is too long"))
      return { fault: `it names no file: ${refusal}` };
    if (refusal.length > 2000) return { fault: `its message has ${refusal.length} characters` };
    return /undefined|\[object /.test(refusal) ? { fault: `it says: ${refusal}` } : { refusal, seconds };
  }
}

export function sampleOf(parser, folder) {
  mkdirSync(folder, { recursive: true });
  const { sample } = PARSERS[parser];
  return Buffer.from(typeof sample === "function" ? sample(folder) : sample).toString("latin1");
}

/** Counts the mutants that were read and those that were refused, and lists the unclear ends. */
export async function mutationTrial(parser, folder, rounds, seed) {
  const [sample, random] = [sampleOf(parser, folder), new Random(seed)];
  const tally = { read: 0, refused: 0, faults: [] };
  for (let round = 0; round < rounds; round++) {
    let text = sample;
    for (let edits = 1 + (round % 3); edits > 0; edits--) text = mutated(text, random);
    const { fault, result } = await attempt(parser, text, folder);
    if (fault) tally.faults.push({ fault, text });
    else tally[result === undefined ? "refused" : "read"]++;
  }
  return tally;
}
