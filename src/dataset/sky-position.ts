// Where a pixel of one HDU lies on the sky.
import { InputError } from "../base/errors.js";
import { FitsError } from "../fits/errors.js";
import { openFits } from "../fits/file.js";
import type { Hdu } from "../fits/hdu.js";
import type { Header } from "../fits/header.js";
import { Wcs } from "../sky/wcs/index.js";
import { skyOnly } from "../sky/wcs/sky-only.js";
import type { Extension } from "./extension.js";
import { openDataset } from "./io.js";
import { headerWithWcs } from "./world.js";

export interface PixelOnSky {
  readonly hdu: number;
  readonly longitude: number;
  readonly latitude: number;
  /** Such as RA and DEC, or GLON and GLAT. */
  readonly axes: readonly string[];
  readonly system?: string;
  readonly equinox?: number;
}

type Warn = (message: string) => void;

function claimsSky(header: Header): boolean {
  const projected = /^(RA|DEC|[A-Z]L(ON|AT)|[A-Z]{2}L[NT])-+\w/i;
  return header.has("AMDX1") || [1, 2, 3, 4].some((axis) => projected.test(header.text(`CTYPE${axis}`) ?? ""));
}

/** A spectral or time axis that cannot be read does not stand in the way of the sky. */
function fromKeywords(header: Header, { kind, shape }: Hdu, hdus: readonly Hdu[], warn: Warn): Wcs | undefined {
  // A header is often kept without its pixels.
  const planes = kind === "image" && shape.length >= 2 ? shape : [1, 1];
  const read = (cards: Header): Wcs | undefined => {
    const warnings: string[] = [];
    const wcs = Wcs.fromHeader(cards, planes, { hdus, onWarning: (message) => warnings.push(message) });
    for (const message of warnings) warn(message);
    return wcs;
  };
  try {
    return read(header);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return read(skyOnly(header));
  }
}

function locate(
  hdu: Hdu,
  hdus: readonly Hdu[],
  extension: Extension | undefined,
  [x, y]: readonly number[],
  warn: Warn,
): PixelOnSky {
  const header = extension ? headerWithWcs(extension) : hdu.header;
  const wcs = extension?.exactWcs?.wcs ?? fromKeywords(header, hdu, hdus, warn);
  if (!wcs?.celestialAxes) {
    const types = [1, 2].flatMap((axis) => header.text(`CTYPE${axis}`) ?? []).join(" and ");
    throw new InputError(
      `It has no celestial WCS${types && ` (its axes are ${types})`}. Solve the frame, or name another HDU.`,
    );
  }
  if (wcs.approximate) warn("The keywords only approximate the true WCS (FITS-WCS).");
  const world = wcs.pixelToWorld(...Array.from({ length: wcs.pixelAxisCount }, (_, axis) => [x - 1, y - 1][axis] ?? 0));
  const [longitude, latitude] = wcs.celestialAxes.map((axis) => world[axis]);
  if (!Number.isFinite(longitude + latitude)) {
    throw new InputError(`The pixel (${x}, ${y}) lies outside the projection. Name one on the map.`);
  }
  const axes = wcs.celestialAxes.map((axis) => wcs.axes[axis].type);
  return { hdu: hdu.index, longitude, latitude, axes, system: wcs.system, equinox: wcs.equinox };
}

/** The pixel counts from 1, and lies in the first plane of a cube. By default, the HDU is the first with a celestial WCS. */
export function pixelOnSky(
  path: string,
  pixel: readonly [number, number],
  index: number | undefined,
  warn: Warn,
): PixelOnSky {
  const { hdus } = openFits(path);
  // Opening a dataset finds a WCS table, or keywords in the primary header, for each science array.
  const { extensions } = openDataset(path, { onWarning: warn });
  const extensionOf = (hdu: Hdu): Extension | undefined =>
    extensions.find(({ origin }) => origin?.data.index === hdu.index);
  const images = hdus.filter(({ kind }) => kind === "image");
  const candidates = [...images, ...hdus.filter(({ kind }) => kind === "empty")].filter((hdu) => {
    const extension = extensionOf(hdu);
    return claimsSky(extension ? headerWithWcs(extension) : hdu.header) || extension?.exactWcs?.wcs?.celestialAxes;
  });
  const hdu = index === undefined ? (candidates[0] ?? images[0] ?? hdus[0]) : hdus[index];
  if (!hdu) throw new FitsError(path, `it has no HDU ${index}. Name one from 0 to ${hdus.length - 1}.`);
  if (index === undefined && candidates.length > 1) {
    warn(`${candidates.length} HDUs have a celestial WCS, and HDU ${hdu.index} was used. Choose with --hdu.`);
  }
  try {
    return locate(hdu, hdus, extensionOf(hdu), pixel, (message) => warn(`HDU ${hdu.index}: ${message}`));
  } catch (error) {
    if (!(error instanceof InputError) || error instanceof FitsError) throw error;
    throw new FitsError(path, `HDU ${hdu.index}: ${error.message}`);
  }
}
