import { InputError } from "../../base/errors.js";
import type { Header } from "../../fits/header.js";
import type { KeywordForm, World } from "./axes.js";
import { numberOf } from "./distortion.js";
import { readAxisMap } from "./iraf.js";
import { indices } from "./matrix.js";
import { isMultispec, readMultispec } from "./multispec.js";
import { readStandard, refuseOtherDistortions } from "./read-keywords.js";
import type { Transform } from "./transform.js";

const MAX_AXES = 15;

export interface HeaderWcs {
  readonly transform: Transform;
  readonly world: World;
  readonly form: KeywordForm;
  /** For each input, the pixel at which it is fixed because the array no longer has that axis. */
  readonly fixed: readonly (number | undefined)[];
}

function highestAxis(header: Header): number {
  let highest = 0;
  for (const { keyword, value } of header) {
    const match = /^(?:(?:CTYPE|CRVAL|CRPIX|CDELT)([1-9]\d?)|(?:CD|PC)([1-9]\d?)_[1-9]\d?)$/.exec(keyword);
    if (match && value !== null && value !== "") highest = Math.max(highest, Number(match[1] ?? match[2]));
  }
  return highest;
}

/** The lengths of the image's axes, x first. A tile-compressed image's own are in ZNAXISn. */
function lengthsIn(header: Header): number[] {
  const name = header.has("ZNAXIS") ? "ZNAXIS" : "NAXIS";
  const count = Math.max(0, Math.min(header.number(name) ?? 0, MAX_AXES + 1));
  return indices(count).map((axis) => header.number(`${name}${axis + 1}`) || 1);
}

export function readHeader(header: Header, shape?: readonly number[]): HeaderWcs | undefined {
  refuseOtherDistortions(header);
  const multispec = isMultispec(header);
  const described = multispec ? 2 : Math.min(highestAxis(header), Math.max(1, numberOf(header, "WCSAXES") || Infinity));
  if (described === 0) return undefined;
  let lengths = shape?.toReversed() ?? lengthsIn(header);
  if (lengths.length === 0) lengths = new Array(described).fill(1);

  const map = readAxisMap(header);
  const remaining = map?.filter((pixel) => pixel === undefined).length;
  let fixed = map && remaining === lengths.length ? map : [];
  if (multispec && lengths.length === 1 && fixed.length < 2) fixed = [undefined, 0];
  for (const [axis, pixel] of fixed.entries()) if (pixel !== undefined) lengths.splice(axis, 0, pixel + 1);

  const size = Math.max(described, lengths.length);
  if (size > MAX_AXES || !Number.isInteger(size)) {
    throw new InputError(`A WCS can have up to ${MAX_AXES} axes, not ${size}. Correct WCSAXES or NAXIS.`);
  }
  const { form, world } = multispec ? readMultispec(header, size, lengths[1]) : readStandard(header, size, lengths);
  return { transform: form.transform(world), world, form, fixed };
}
