import { fstatSync, readSync } from "node:fs";
import { InputError } from "../base/errors.js";
import { withOpenFile } from "../base/files.js";

const MAX_TEXT_BYTES = 64 << 20;
/** Patterns that guess at a line's layout may take the square of its length. */
const MAX_LINE_LENGTH = 20_000;
const PIECE_BYTES = 1 << 16;
// Some releases of Node decode Windows-1252 as Latin-1, which has control codes in these places.
const FROM_0X80 = "€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ";
const WORKBOOK = "a workbook or a word processor's document";
const OTHER_FORMATS: [start: string, what: string][] = [
  ["PK\x03\x04", `${WORKBOOK}, or a zip archive`],
  ["\xd0\xcf\x11\xe0", WORKBOOK],
  ["{\\rtf", "rich text"],
  ["%PDF-", "a PDF"],
  ["\x1f\x8b", "packed with gzip"],
];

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

/** A pipe has no size to ask for. */
function readWithinLimit(path: string): Buffer {
  return withOpenFile(path, (file) => {
    const stated = fstatSync(file).size;
    const pieces: Buffer[] = [];
    for (let size = 0; Math.max(size, stated) <= MAX_TEXT_BYTES; size += pieces[pieces.length - 1].length) {
      const piece = Buffer.allocUnsafe(Math.max(PIECE_BYTES, stated - size));
      const count = readSync(file, piece);
      if (count === 0) return Buffer.concat(pieces);
      pieces.push(piece.subarray(0, count));
    }
    throw new InputError(`${path}: it is over ${MAX_TEXT_BYTES >> 20} MB, too large to be the text file expected.`);
  });
}

/** A text file as people save it: any usual encoding and line ending, with or without a byte-order mark. */
export function readUserText(path: string): DecodedText {
  return decodeUserText(readWithinLimit(path), path);
}

function refuseLongLine(text: string, path: string): void {
  for (let start = 0, line = 1; start < text.length; line++) {
    const end = text.indexOf("\n", start) + 1 || text.length + 1;
    if (end - start - 1 > MAX_LINE_LENGTH)
      throw new InputError(
        `${path}, line ${line}: it is over ${MAX_LINE_LENGTH} characters long. Check that this is the right file, and break the line.`,
      );
    start = end;
  }
}

/** The same for bytes from elsewhere. `path` names them in messages. */
export function decodeUserText(bytes: Uint8Array, path: string): DecodedText {
  const refusal = (what: string): InputError =>
    new InputError(`${path}: it is ${what}. Save it as plain text (CSV for a table) in UTF-8.`);
  const start = String.fromCharCode(...bytes.subarray(0, 8));
  const other = OTHER_FORMATS.find(([mark]) => start.startsWith(mark));
  if (other) throw refusal(`not plain text, but ${other[1]}`);
  let text: string;
  let guessed = false;
  try {
    text = new TextDecoder(utf16Order(bytes) ?? "utf-8", { fatal: true }).decode(bytes);
  } catch {
    // An editor that took UTF-8 for its own code page leaves the mark in place.
    const unmarked = Buffer.from(bytes.subarray(start.startsWith("\xef\xbb\xbf") ? 3 : 0));
    text = unmarked.toString("latin1").replace(/[\x80-\x9f]/g, (code) => FROM_0X80[code.charCodeAt(0) - 0x80]);
    guessed = true;
  }
  if (text.includes("\0")) throw refusal("not plain text");
  text = text
    .replace(/\r+\n|\r/g, "\n")
    .replace(/[\ufeff\u200b]/g, "")
    .replace(/[\u00a0\u202f]/g, " ")
    .replaceAll("\x1a", "");
  refuseLongLine(text, path);
  return { text, guessed };
}

/** The entries of a list file, one per line, without blank lines and # comments. */
export function readList(path: string): string[] {
  return entriesOf(readUserText(path).text);
}

/** A spreadsheet pads a line that is one cell with separators, and quotes it if it holds any. */
export function unwrapped(line: string): string {
  let end = line.length;
  while (end > 0 && ",;\t ".includes(line[end - 1])) end--;
  const bare = line.slice(0, end).trim();
  const inner = /^"(.*)"$/.exec(bare)?.[1];
  return inner === undefined || inner.replaceAll('""', "").includes('"') ? bare : inner.replaceAll('""', '"');
}

export function entriesOf(text: string): string[] {
  return text
    .split("\n")
    .filter((line) => !/^\s*("#\s|#|sep=.$)/.test(line))
    .map((line) => unwrapped(line.replace(/\s#(\s.*|$)/, "")))
    .filter((line) => line !== "");
}
