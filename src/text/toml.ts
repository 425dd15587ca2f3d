import { parse, TomlError } from "smol-toml";
import { InputError } from "../base/errors.js";
import { readUserText } from "./decode.js";

const WINDOWS_PATH = /"[A-Za-z]:\\[^\\]/;

/** The slips that come of another program's habits, by the line that shows them. */
const HINTS: [RegExp, string][] = [
  [/^\s*```/, "Remove the lines of ``` that were copied with it."],
  [/"[^"]*\\/, "Between double quotes a backslash starts an escape. Put a Windows path in single quotes."],
  [/^\s*"[^"]*=|[,;\t]{2}$/, "A spreadsheet seems to have saved it. Use a text editor."],
  [/^/, "In TOML, text goes in straight quotes and decimals take a point."],
];

/** The parser's tables have no prototype, so that one given in place of a value could not even be put in a message. */
function withPlainTables(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(withPlainTables);
  if (typeof value !== "object" || value === null || value instanceof Date) return value;
  return Object.fromEntries(Object.entries(value).map(([key, each]) => [key, withPlainTables(each)]));
}

/** The message for a faulty line gives its number and not its text, which may hold a password. */
export function readToml(path: string): Record<string, unknown> {
  const { text, guessed } = readUserText(path);
  const lines = text.split("\n");
  const refusal = (line: number, cause: string): InputError =>
    new InputError(`${path}, line ${line}: ${cause}. ${HINTS.find(([sign]) => sign.test(lines[line - 1] ?? ""))?.[1]}`);
  let content: Record<string, unknown>;
  try {
    content = withPlainTables(parse(text)) as Record<string, unknown>;
  } catch (error) {
    if (!(error instanceof TomlError)) throw error;
    throw refusal(error.line, error.message.split("\n")[0].replace("Invalid TOML document: ", ""));
  }
  // "C:\temp\new" is good TOML, for a name with a tab and a line break in it.
  const escaped = lines.findIndex((line) => WINDOWS_PATH.test(line.replace(/#.*/, "")));
  if (escaped >= 0) throw refusal(escaped + 1, "the path would be misread");
  if (guessed && /[^\0-\x7f]/.test(JSON.stringify(content)))
    throw new InputError(`${path}: it is not in UTF-8, so its accented letters cannot be read. Save it as UTF-8.`);
  return content;
}
