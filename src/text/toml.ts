import { parse, TomlError } from "smol-toml";
import { InputError } from "../base/errors.js";
import { readUserText } from "./decode.js";

/** The message for a faulty line gives its number and not its text, which may hold a password. */
export function readToml(path: string): Record<string, unknown> {
  try {
    const { text, guessed } = readUserText(path);
    const content = parse(text);
    if (guessed && /[^\0-\x7f]/.test(JSON.stringify(content)))
      throw new InputError(`${path}: it is not in UTF-8, so its accented letters cannot be read. Save it as UTF-8.`);
    return content;
  } catch (error) {
    if (!(error instanceof TomlError)) throw error;
    const cause = error.message.split("\n")[0].replace("Invalid TOML document: ", "");
    throw new InputError(
      `${path}, line ${error.line}: ${cause}. In TOML, text goes in straight quotes and decimals take a point.`,
    );
  }
}
