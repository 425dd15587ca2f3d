import { InputError } from "../../base/errors.js";
import type { Hdu } from "../../fits/hdu.js";
import type { Header } from "../../fits/header.js";
import type { KeywordForm, World } from "./axes.js";
import { chain, reorder } from "./build.js";
import { numberOf } from "./distortion.js";
import { type Doubt, withoutRepeats } from "./doubt.js";
import { inverseEvaluator } from "./invert.js";
import { readAxisMap } from "./iraf.js";
import { readLookUps } from "./look-up.js";
import { indices } from "./matrix.js";
import { isMultispec, readMultispec } from "./multispec.js";
import { hasPlateSolution, readPlateSolution } from "./plate.js";
import { readStandard, readSystem } from "./read-keywords.js";
import type { Transform } from "./transform.js";

const MAX_AXES = 15;
/** How far the plain keywords that approximate a plate solution may lie from it, at their reference pixel. */
const PLATE_AGREEMENT_PIXELS = 5;

export interface HeaderWcs {
  readonly transform: Transform;
  readonly world: World;
  /** Undefined for the conventions that are read and not written. */
  readonly form?: KeywordForm;
  /** For each input, whether it stays at its first pixel because the array no longer has that axis. */
  readonly fixed: readonly boolean[];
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

/** A program that knows only CRPIX leaves the plate solution stale when it cuts or resamples an image. */
function readPlate(header: Header, axisCount: number, doubt: Doubt): HeaderWcs {
  const transform = readPlateSolution(header);
  const [x, y, ra, dec] = ["CRPIX1", "CRPIX2", "CRVAL1", "CRVAL2"].map((keyword) => header.number(keyword) ?? NaN);
  const [plateX, plateY] = inverseEvaluator(transform)?.([ra, dec]) ?? [];
  if (!Number.isNaN(x + y + ra + dec) && !(Math.hypot(plateX + 1 - x, plateY + 1 - y) < PLATE_AGREEMENT_PIXELS)) {
    const remedy = "Remove AMDX1 if the image was cut, resampled or solved again, and CRVAL1 if not";
    doubt("The DSS plate solution disagrees with CRPIX and CRVAL", "the plate solution is used", remedy);
  }
  const axes = ["RA", "DEC"].map((type) => ({ type, unit: "deg" }));
  const { system, equinox } = readSystem(header.filter(({ keyword }) => keyword !== "EPOCH"));
  const firstPlane = reorder([0, 1], Math.max(2, axisCount));
  return {
    transform: chain(firstPlane, transform),
    world: { axes, celestialAxes: [0, 1], system, equinox },
    fixed: [],
  };
}

export function readHeader(
  cards: Header,
  shape: readonly number[] | undefined,
  doubt: Doubt,
  hdus: readonly Hdu[],
): HeaderWcs | undefined {
  const header = withoutRepeats(cards, doubt);
  const lookUps = readLookUps(header, hdus);
  if (hasPlateSolution(header)) return readPlate(header, (shape ?? lengthsIn(header)).length, doubt);
  const multispec = isMultispec(header);
  const described = multispec ? 2 : Math.min(highestAxis(header), Math.max(1, numberOf(header, "WCSAXES") || Infinity));
  if (described === 0) return undefined;
  let lengths = shape?.toReversed() ?? lengthsIn(header);
  if (lengths.length === 0) lengths = new Array(described).fill(1);

  const map = readAxisMap(header);
  const remaining = map?.filter((gone) => !gone).length;
  let fixed = map && remaining === lengths.length ? map : [];
  if (multispec && lengths.length === 1 && fixed.length < 2) fixed = [false, true];
  for (const [axis, gone] of fixed.entries()) if (gone) lengths.splice(axis, 0, 1);

  const size = Math.max(described, lengths.length);
  if (size > MAX_AXES || !Number.isInteger(size)) {
    throw new InputError(`A WCS can have up to ${MAX_AXES} axes, not ${size}. Correct WCSAXES or NAXIS.`);
  }
  if (multispec) {
    const { form, world } = readMultispec(header, size, lengths[1]);
    return { transform: form.transform(), world, form, fixed };
  }
  const { form, world } = readStandard(header, size, lengths, doubt);
  const written = lookUps || form.keywords.surfaces ? undefined : form;
  return { transform: form.transform(world, lookUps), world, form: written, fixed };
}
