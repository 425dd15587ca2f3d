// An extension's WCS lives in its header's cards. These functions say what the header becomes when the pixels move.
import { NdArray } from "../array/ndarray.js";
import type { Section } from "../array/section.js";
import { InputError } from "../base/errors.js";
import { Header } from "../fits/header.js";
import { scanFits } from "../fits/scan.js";
import { Wcs } from "../sky/wcs/index.js";
import { announcesDistortion } from "../sky/wcs/look-up.js";
import { isWcsKeyword } from "../sky/wcs-cards.js";
import { Unit } from "../units/unit.js";
import { ExactWcs, wcsCardsOf } from "./exact-wcs.js";
import type { Extension } from "./extension.js";

export interface World {
  readonly header: Header;
  readonly exact?: ExactWcs;
}

// Cards that tie look-up tables or a plate solution to the pixels.
const LOOK_UP = /^((CPDIS|CQDIS|CPERR|D2IMDIS|D2IMERR|D2IM|DP|DQ)\d|AXISCORR|D2IMEXT|D2IMERR)$/;
const PHYSICAL = /^(LTV\d|LTM\d_\d|CNPIX\d|AMD[XY]\d+|PPO\d|PLT(RA|DEC)\w+)$/;

const hasWcs = (header: Header): boolean =>
  ["CTYPE1", "CRVAL1", "CRPIX1", "CTYPE2", "AMDX1"].some((keyword) => header.has(keyword));

/** Some cameras with one array keep its WCS in the primary header. */
function inheritsWcs({ header, phu, observation }: Extension): boolean {
  return (observation.outlines?.length ?? 1) === 1 && !hasWcs(header) && !header.has("FITS-WCS") && hasWcs(phu);
}

export function headerWithWcs(extension: Extension): Header {
  const { header, phu } = extension;
  if (!inheritsWcs(extension)) return header.copy();
  return new Header([...header, ...wcsCardsOf(phu).filter(({ keyword }) => !header.has(keyword))]);
}

export function wcsOf(extension: Extension): Wcs | undefined {
  const { shape, header, origin } = extension;
  let wcs = extension.exactWcs?.wcs;
  if (!wcs) {
    const hdus = origin && announcesDistortion(header) ? scanFits(origin.data.source).hdus : [];
    wcs = Wcs.fromHeader(headerWithWcs(extension), shape, { hdus });
  }
  while (wcs && wcs.pixelAxisCount > shape.length) wcs = wcs.dropAxis(wcs.pixelAxisCount - 1, 0);
  return wcs;
}

function withoutWcs(header: Header): Header {
  return header.filter(({ keyword }) => !isWcsKeyword(keyword) && !LOOK_UP.test(keyword) && !PHYSICAL.test(keyword));
}

export function worldWith(extension: Extension, wcs: Wcs, shape: readonly number[]): World {
  const { header: cards, exact } = wcs.toHeader(shape);
  const header = new Header([...withoutWcs(extension.header).filter(({ keyword }) => !cards.has(keyword)), ...cards]);
  return { header, exact: exact ? undefined : ExactWcs.of(wcs, header) };
}

export function removeWorld(extension: Extension, reason?: string): World {
  const had = hasWcs(headerWithWcs(extension)) || extension.exactWcs !== undefined;
  if (!had) return { header: extension.header.copy() };
  const header = withoutWcs(extension.header);
  if (extension.phu !== extension.header && hasWcs(extension.phu))
    header.set("FITS-WCS", "NONE", "The primary header's does not apply");
  return { header: reason ? header.set("HISTORY", `The WCS was removed: ${reason}.`) : header };
}

function readableWcs(extension: Extension): Wcs | undefined {
  try {
    return wcsOf(extension);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return undefined;
  }
}

/** The mapping to write as a table when HDUs are numbered afresh, which can part a header from its look-up tables. */
export function portableWcs(extension: Extension): ExactWcs | undefined {
  const { exactWcs, header } = extension;
  const wcs = !exactWcs && announcesDistortion(header) ? readableWcs(extension) : undefined;
  return wcs ? ExactWcs.of(wcs, header) : exactWcs;
}

/** A WCS that cannot be evaluated cannot be rearranged either. It is removed rather than left wrong. */
function rearranged(extension: Extension, shape: readonly number[], change: (wcs: Wcs) => Wcs): World {
  const wcs = readableWcs(extension);
  return wcs ? worldWith(extension, change(wcs), shape) : removeWorld(extension, "it could not follow the pixels");
}

/** Moving the reference pixels is exact for every projection, and keeps the alternative descriptions too. */
export function cutWorld(extension: Extension, section: Section): World {
  if (extension.exactWcs?.wcs || extension.header.has("WAXMAP01")) {
    return rearranged(extension, section.shape, (wcs) => wcs.cut(section));
  }
  const header = headerWithWcs(extension);
  const keywords = header.keys();
  const versions = new Set(
    keywords.flatMap((keyword) => /^(?:CTYPE|CRVAL|CRPIX|CDELT)\d([A-Z]?)$/.exec(keyword)?.[1] ?? []),
  );
  const physical = keywords.some((keyword) => /^LT[VM]\d/.test(keyword)) || header.text("CTYPE1") === "MULTISPE";
  const move = (keyword: string, by: number): unknown => header.set(keyword, (header.number(keyword) ?? 0) + by);
  for (const [axis, [start]] of section.ranges.entries()) {
    if (start === 0) continue;
    for (const version of versions) move(`CRPIX${axis + 1}${version}`, -start);
    if (physical) move(`LTV${axis + 1}`, -start);
    if (header.has(`CNPIX${axis + 1}`)) move(`CNPIX${axis + 1}`, start);
  }
  const lookUps = section.ranges.some(([start]) => start > 0)
    ? keywords.filter((keyword) => LOOK_UP.test(keyword))
    : [];
  if (lookUps.length === 0) return { header };
  header.delete(...lookUps).set("FITS-WCS", "APPROXIMATE", "These keywords lack the look-up distortions");
  const wcs = readableWcs(extension);
  return { header, exact: wcs && ExactWcs.of(wcs.cut(section), header) };
}

/** `axis` is in FITS order, from 0. */
export function dropWorldAxis(extension: Extension, axis: number, index: number): World {
  const shape = extension.shape.toSpliced(extension.shape.length - 1 - axis, 1);
  const world = rearranged(extension, shape, (wcs) => wcs.dropAxis(axis, index));
  moveDispersionAxis(world.header, extension, (n) => (n === axis + 1 ? undefined : n > axis ? n - 1 : n));
  return world;
}

export function transposeWorld(extension: Extension): World {
  const world = rearranged(extension, extension.shape.toReversed(), (wcs) => wcs.transpose());
  moveDispersionAxis(world.header, extension, (n) => extension.shape.length + 1 - n);
  return world;
}

function moveDispersionAxis(header: Header, extension: Extension, move: (axis: number) => number | undefined): void {
  const old = extension.header.number("DISPAXIS");
  if (old === undefined) return;
  const axis = move(old);
  if (axis === undefined) header.delete("DISPAXIS");
  else header.set("DISPAXIS", axis);
}

/** The spectral coordinate of each pixel, in an array that broadcasts to the data. */
export function wavelengthsOf(extension: Extension): { value: NdArray; unit: Unit } | undefined {
  const wcs = wcsOf(extension);
  const spectral = (wcs?.axes ?? []).flatMap(({ type, unit }, axis) =>
    unit && (/^(WAVE|AWAV|FREQ|ENER|WAVN)$/.test(type) || /^(Angstrom|nm|um)$/.test(unit)) ? [axis] : [],
  );
  if (!wcs || spectral.length !== 1) return undefined;
  const lengths = extension.shape.toReversed();
  const at = (pixel: readonly number[]): number => wcs.pixelToWorld(...pixel)[spectral[0]];
  // A cube's wavelength seldom changes across the field, and evaluating every voxel would be slow.
  const probes = lengths.reduce<number[][]>(
    (points, length) => points.flatMap((point) => [0, length >> 1, length - 1].map((place) => [...point, place])),
    [[]],
  );
  const needed = lengths.map((length, axis) =>
    probes.some((point) => at(point) !== at(point.with(axis, 0))) ? length : 1,
  );
  const value = NdArray.zeros(needed.toReversed()).map((_, index) => {
    let rest = index;
    return at(
      needed.map((length) => {
        const place = rest % length;
        rest = (rest - place) / length;
        return place;
      }),
    );
  });
  return { value, unit: Unit.fromHeader(wcs.axes[spectral[0]].unit) };
}
