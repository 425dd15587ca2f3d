import { InputError } from "../../base/errors.js";
import type { Header } from "../../fits/header.js";

const WAT_LENGTH = 68;

function watKeyword(axis: number, part: number): string {
  return part < 1000 ? `WAT${axis}_${String(part).padStart(3, "0")}` : `WAT${axis}${part}`;
}

/** The `name=value` attributes of an axis, counted from 1; axis 0 has those of the whole system. */
export function readAttributes(header: Header, axis: number): Map<string, string> {
  let text = "";
  // A card's trailing blanks are lost in reading, and they may separate two numbers.
  for (let part = 1; header.has(watKeyword(axis, part)); part++) {
    text += String(header.get(watKeyword(axis, part)) ?? "").padEnd(WAT_LENGTH);
  }
  const matches = text.matchAll(/\b(\w+)\s*=\s*(?:"([^"]*)"|(\S*))/g);
  return new Map([...matches].map(([, name, quoted, bare]) => [name.toLowerCase(), quoted ?? bare]));
}

export function writeAttributes(header: Header, axis: number, attributes: Iterable<readonly [string, string]>): void {
  const text = [...attributes]
    .map(([name, value]) => (/\s/.test(value) ? `${name} = "${value}"` : `${name}=${value}`))
    .join(" ");
  for (let at = 0; at < text.length; at += WAT_LENGTH) {
    header.set(watKeyword(axis, at / WAT_LENGTH + 1), text.slice(at, at + WAT_LENGTH));
  }
}

/**
 * A section that IRAF cut with fewer axes keeps its parent's WCS, and says in WAXMAP01 which axes are gone.
 * For each of the parent's axes, whether it is gone. The map also has the place of the cut, but so have CRPIX and LTV
 * already, so a lost axis stands at its first pixel.
 */
export function readAxisMap(header: Header): boolean[] | undefined {
  const text = header.text("WAXMAP01");
  if (!text) return undefined;
  const numbers = text.split(/\s+/).map(Number);
  const places = numbers.filter((_, i) => i % 2 === 0);
  const remaining = places.filter(Boolean);
  const whole = numbers.length % 2 === 0 && numbers.every(Number.isInteger);
  if (!whole || remaining.length === 0 || remaining.some((place, i) => place !== i + 1)) {
    throw new InputError(`The IRAF axis map WAXMAP01 = '${text}' is not supported. Write the image again without it.`);
  }
  return places.map((place) => place === 0);
}
