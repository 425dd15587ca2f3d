import { readFileSync, statSync } from "node:fs";
import { InputError } from "../base/errors.js";

const MAX_TEXT_BYTES = 64 << 20;

export interface DecodedText {
  readonly text: string;
  /** True when the bytes are not Unicode, so that letters outside ASCII were read as Windows-1252 and may be wrong. */
  readonly guessed: boolean;
}

function utf16Order(bytes: Uint8Array): "utf-16le" | "utf-16be" | undefined {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return "utf-16le";
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return "utf-16be";
  if (bytes.length < 4) return undefined;
  if (bytes[0] !== 0 && bytes[1] === 0 && bytes[3] === 0) return "utf-16le";
  return bytes[0] === 0 && bytes[2] === 0 && bytes[1] !== 0 ? "utf-16be" : undefined;
}

/** A text file as people save it: any usual encoding and line ending, with or without a byte-order mark. */
export function readUserText(path: string): DecodedText {
  if (statSync(path).size > MAX_TEXT_BYTES) {
    throw new InputError(`${path}: it is over ${MAX_TEXT_BYTES >> 20} MB, too large to be the text file expected.`);
  }
  return decodeUserText(readFileSync(path), path);
}

/** The same for bytes from elsewhere. `path` names them in messages. */
export function decodeUserText(bytes: Uint8Array, path: string): DecodedText {
  let text: string;
  let guessed = false;
  try {
    text = new TextDecoder(utf16Order(bytes) ?? "utf-8", { fatal: true }).decode(bytes);
  } catch {
    text = new TextDecoder("windows-1252").decode(bytes);
    guessed = true;
  }
  if (text.includes("\0")) {
    throw new InputError(`${path}: it is not plain text. Save it as text (CSV for a table) in UTF-8.`);
  }
  text = text
    .replace(/\r+\n|\r/g, "\n")
    .replace(/[\ufeff\u200b]/g, "")
    .replace(/[\u00a0\u202f]/g, " ")
    .replaceAll("\x1a", "");
  return { text, guessed };
}

/** The entries of a list file, one per line, without blank lines and # comments. */
export function readList(path: string): string[] {
  return entriesOf(readUserText(path).text);
}

export function entriesOf(text: string): string[] {
  return text
    .split("\n")
    .map((line) => line.replace(/(^|\s)#(\s.*|$)|^\s*#.*/, "").trim())
    .map((line) => line.replace(/^"(.*)"$/, "$1"))
    .filter((line) => line !== "");
}
