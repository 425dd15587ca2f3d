// Our own cubes and row-stacked spectra, in FITS.
import { Header } from "../array/header.js";
import { NdArray } from "../array/ndarray.js";
import { DQ, emptyPlanes, type Planes } from "../array/planes.js";
import { Table } from "../array/table.js";
import { InputError } from "../base/errors.js";
import type { Dataset } from "../dataset/dataset.js";
import { Extension, storedPlanes } from "../dataset/extension.js";
import { Plane } from "../dataset/plane.js";
import { linear } from "../kernels/pixelwise.js";
import { type Affine, applyAffine, IDENTITY, invertAffine, type Point } from "../numerics/affine.js";
import type { Cube } from "../science/ifu/grid.js";
import { areaOf, type Spaxels } from "../science/ifu/spaxels.js";
import { alongX } from "../science/spectra/orientation.js";
import type { Medium } from "../science/spectra/tools/spectrum.js";

const SKY_CARDS = ["TOEAST0", "TOEASTX", "TOEASTY", "TONORTH0", "TONORTHX", "TONORTHY"];
const PER_ARCSEC2 = "/arcsec2";

function spectralCards(wavelength: Float64Array, axis: number, medium: Medium): Record<string, string | number> {
  return {
    [`CTYPE${axis}`]: { air: "AWAV", vacuum: "WAVE", unknown: "LINEAR" }[medium],
    [`CUNIT${axis}`]: "Angstrom",
    [`CRPIX${axis}`]: 1,
    [`CRVAL${axis}`]: wavelength[0],
    [`CD${axis}_${axis}`]: (wavelength[wavelength.length - 1] - wavelength[0]) / (wavelength.length - 1),
  };
}

function pointsTable(points: readonly Point[]): Table {
  return new Table(
    (["x", "y"] as const).map((axis) => ({
      name: axis.toUpperCase(),
      values: Float64Array.from(points, (point) => point[axis]),
      unit: "arcsec",
    })),
  );
}

/** Row-stacked spectra. Their wavelengths must be evenly spaced, and in air. `columns` are added to the table SPAXELS. */
export function rssExtension(
  spaxels: Spaxels,
  unit: string,
  columns: ConstructorParameters<typeof Table>[0] = [],
): Extension {
  const { planes, wavelength, places, outline, toSky, pointing } = spaxels;
  const header = Header.from({
    ...{
      BUNIT: unit,
      ...spectralCards(wavelength, 1, "air"),
      CTYPE2: "LINEAR",
      CRPIX2: 1,
      CRVAL2: 1,
      CD2_2: 1,
      SPECSYS: "TOPOCENT",
    },
    ...Object.fromEntries(SKY_CARDS.map((keyword, i) => [keyword, toSky[i]])),
    ...{ FIELDRA: pointing?.raDegrees, FIELDDEC: pointing?.decDegrees, FILLED: spaxels.filled },
  });
  const own = pointsTable(places);
  const table = new Table([...own.names.map((name) => own.column(name)), ...columns]);
  return new Extension({
    stored: storedPlanes(planes),
    header,
    tables: new Map([
      ["SPAXELS", table],
      ["OUTLINE", pointsTable(outline)],
    ]),
  });
}

export function spaxelsOf(rss: Dataset): Spaxels {
  const extension = rss.extensions.find(({ tables }) => tables.has("SPAXELS") && tables.has("OUTLINE"));
  if (!extension)
    throw new InputError(`${rss.path}: it holds no row-stacked spectra of nightmill's. Reduce the raw frame.`);
  const { header, tables } = extension;
  const [places, outline] = ["SPAXELS", "OUTLINE"].map((name) =>
    [...(tables.get(name) ?? [])].map(({ X, Y }) => ({ x: Number(X), y: Number(Y) })),
  );
  const [first = NaN, step = NaN, raDegrees, decDegrees] = ["CRVAL1", "CD1_1", "FIELDRA", "FIELDDEC"].map((keyword) =>
    header.number(keyword),
  );
  const [x0, xx, xy, y0, yx, yy] = SKY_CARDS.map((keyword, i) => header.number(keyword) ?? IDENTITY[i]);
  return {
    ...{ planes: extension.planes(), places, outline, toSky: [x0, xx, xy, y0, yx, yy] },
    wavelength: Float64Array.from({ length: extension.shape[1] }, (_, z) => first + z * step),
    filled: header.get("FILLED") === true,
    pointing: raDegrees === undefined || decDegrees === undefined ? undefined : { raDegrees, decDegrees },
  };
}

/** On the sky if the pointing is known, and otherwise in arcseconds. */
function spatialCards({ grid: { origin, pixel }, toSky, pointing }: Cube): Record<string, string | number> {
  const fromPixels: Affine = [origin.x - pixel.x, pixel.x, 0, origin.y - pixel.y, 0, pixel.y];
  const reference = applyAffine(invertAffine(fromPixels), applyAffine(invertAffine(toSky), { x: 0, y: 0 }));
  const per = pointing ? 3600 : 1;
  const matrix = {
    CD1_1: (toSky[1] * pixel.x) / per,
    CD1_2: (toSky[2] * pixel.y) / per,
    CD2_1: (toSky[4] * pixel.x) / per,
    CD2_2: (toSky[5] * pixel.y) / per,
  };
  const axes = pointing
    ? {
        CTYPE1: "RA---TAN",
        CTYPE2: "DEC--TAN",
        CUNIT1: "deg",
        CUNIT2: "deg",
        CRVAL1: pointing.raDegrees,
        CRVAL2: pointing.decDegrees,
        RADESYS: "ICRS",
      }
    : { CTYPE1: "LINEAR", CTYPE2: "LINEAR", CUNIT1: "arcsec", CUNIT2: "arcsec", CRVAL1: 0, CRVAL2: 0 };
  return { ...(axes as Record<string, string | number>), CRPIX1: reference.x, CRPIX2: reference.y, ...matrix };
}

export function scaledPlanes(planes: Planes, factor: number): Planes {
  return factor === 1
    ? planes
    : { ...planes, data: linear(planes.data, factor), variance: linear(planes.variance, factor * factor) };
}

export interface CubeForm {
  /** Of a pixel's light. */
  readonly unit?: string;
  readonly perArcsec2?: boolean;
  readonly medium: Medium;
  /** True when it came with no errors. */
  readonly exact?: boolean;
}

/** A cube with a three-axis WCS, or with one wavelength an image. The wavelengths must be evenly spaced. */
export function cubeExtension(cube: Cube, { unit, perArcsec2, medium, exact }: CubeForm): Extension {
  const { grid, wavelength, ownNoiseShare } = cube;
  const isImage = wavelength.length === 1;
  const shape = [...(isImage ? [] : [wavelength.length]), grid.height, grid.width];
  const { data, variance, mask } = alongX(scaledPlanes(cube.planes, perArcsec2 ? 1 / areaOf(cube.outline) : 1), "y");
  const plane = (values: Float32Array | Uint16Array): Plane => new Plane(new NdArray(values, shape));
  const header = Header.from({
    BUNIT: unit && unit + (perArcsec2 ? PER_ARCSEC2 : ""),
    ...spatialCards(cube),
    ...(isImage ? {} : spectralCards(wavelength, 3, medium)),
  });
  const stored = { data: plane(data), variance: exact ? undefined : plane(variance), mask: plane(mask) };
  const extension = new Extension({ stored, header });
  if (ownNoiseShare && !isImage && !exact)
    extension.tables.set(
      "NOISE",
      new Table([{ name: "SHARE", values: ownNoiseShare, description: "One pixel's own variance over VAR" }]),
    );
  return extension;
}

/** The mean of a cube's planes, for a picture. */
export function whiteLight(cube: Extension): Planes {
  const { stored } = cube;
  const [depth, height, width] = cube.shape;
  const [data, mask] = [stored.data.read().values, stored.mask?.read().values];
  const image = emptyPlanes(width, height);
  const counts = new Uint32Array(width * height);
  // The ends are the noisiest once flux is calibrated.
  for (let at = Math.floor(0.1 * depth) * counts.length, pixel = 0; at < Math.ceil(0.9 * depth) * counts.length; at++) {
    if (!(Number(mask?.[at]) & DQ.noData) && Number.isFinite(data[at])) {
      image.data[pixel] += Number(data[at]);
      counts[pixel]++;
    }
    pixel = pixel + 1 < counts.length ? pixel + 1 : 0;
  }
  for (const [pixel, count] of counts.entries()) {
    if (count > 0) image.data[pixel] /= count;
    else image.mask[pixel] = DQ.noData;
  }
  return image;
}
