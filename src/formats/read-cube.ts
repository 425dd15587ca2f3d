import { Header } from "../array/header.js";
import { DQ, emptyPlanes } from "../array/planes.js";
import { InputError } from "../base/errors.js";
import { openFits } from "../fits/file.js";
import type { Hdu } from "../fits/hdu.js";
import { readImage } from "../fits/image.js";
import type { Affine, Point } from "../numerics/affine.js";
import { type Cube, placesOf } from "../science/ifu/grid.js";
import { areaOf, rectangle } from "../science/ifu/spaxels.js";
import { TangentPlane } from "../sky/tangent-plane.js";
import { Wcs } from "../sky/wcs/index.js";
import type { CubeForm } from "./cube.js";
import { finishSpectrum, type SpectrumReadOptions } from "./raw-spectrum.js";
import { nameOf, withPrimary } from "./read-images.js";

export interface CubeFile extends CubeForm {
  readonly path: string;
  readonly cube: Cube;
  /** The cards that describe the observation, and not the file's layout. */
  readonly header: Header;
  /** What was assumed, for the user to read. */
  readonly notes: readonly string[];
}

const FLUX = /^(SCI|DATA|FLUX|PRIMARY|)$/;
const FLAGS = /^(DQ|MASK|QUAL(ITY)?|FLAGS)$/;
const ERRORS: readonly [RegExp, (value: number) => number][] = [
  [/^(VAR(IANCE)?|STAT)$/, (value) => value],
  [/^(ERR(OR)?|SIG(MA)?|UNCERT(AINTY)?|STDDEV)$/, (value) => value * Math.abs(value)],
  [/^IVAR$/, (value) => 1 / value],
];
const PER_AREA = /\s*(\/\s*arcsec(\*\*|\^)?2|[ .]arcsec(\*\*|\^)?-2)/i;
const ARCSEC_IN: Record<string, number | undefined> = { deg: 3600, arcmin: 60, arcsec: 1, mas: 1e-3 };

/** The size of the pixels, and how they lie on the sky about the first. */
function geometryOf(
  wcs: Wcs,
  [, height, width]: readonly number[],
  notes: string[],
): Pick<Cube, "grid" | "toSky" | "pointing"> {
  const middle = { x: (width - 1) / 2, y: (height - 1) / 2 };
  const worldAt = (dx: number, dy: number): number[] => wcs.pixelToWorld(middle.x + dx, middle.y + dy, 0);
  const [longitude, latitude] = wcs.celestialAxes ?? [0, 1];
  const positionOf = (world: number[]) => ({ raDegrees: world[longitude], decDegrees: world[latitude] });
  const plane = wcs.celestialAxes && new TangentPlane(positionOf(worldAt(0, 0)));
  const [xScale = 1, yScale = 1] = wcs.axes.map(({ unit }) => ARCSEC_IN[unit]);
  if (!plane && !ARCSEC_IN[wcs.axes[0].unit]) notes.push("its spatial axes have no unit, and were read as arcseconds.");
  const offsetOf = (world: number[]): Point =>
    plane?.project(positionOf(world)) ?? { x: world[0] * xScale, y: world[1] * yScale };
  const [centre, right, up] = [worldAt(0, 0), worldAt(1, 0), worldAt(0, 1)].map(offsetOf);
  const pixel = {
    x: Math.hypot(right.x - centre.x, right.y - centre.y),
    y: Math.hypot(up.x - centre.x, up.y - centre.y),
  };
  const toSky: Affine = [
    centre.x,
    (right.x - centre.x) / pixel.x,
    (up.x - centre.x) / pixel.y,
    centre.y,
    (right.y - centre.y) / pixel.x,
    (up.y - centre.y) / pixel.y,
  ];
  const grid = { width, height, pixel, origin: { x: -middle.x * pixel.x, y: -middle.y * pixel.y } };
  return { grid, toSky, pointing: plane && wcs.axes[longitude].type === "RA" ? positionOf(worldAt(0, 0)) : undefined };
}

/** A cube of any pipeline's, with wavelength along its third axis. Its errors may be a variance, a sigma or an inverse variance. */
export function readCube(path: string, options: Pick<SpectrumReadOptions, "wavelengthUnit" | "medium"> = {}): CubeFile {
  const { hdus } = openFits(path);
  const cubes = hdus.filter(({ kind, shape }) => kind === "image" && shape.length === 3 && shape[0] > 1);
  const flux = cubes.find((hdu) => FLUX.test(nameOf(hdu))) ?? cubes.at(0);
  if (!flux) throw new InputError(`${path}: it holds no image with three axes. Give a cube.`);
  const beside = (name: RegExp): Hdu | undefined =>
    cubes.find((hdu) => name.test(nameOf(hdu)) && hdu.shape.join() === flux.shape.join());
  const header = withPrimary(flux, hdus[0]);
  const wcs = Wcs.fromHeader(flux.header.has("CRVAL3") ? flux.header : header, flux.shape);
  if (wcs?.axes.length !== 3 || wcs.celestialAxes?.includes(2) || !header.has("CRVAL3"))
    throw new InputError(`${path}: its third axis has no wavelengths. Give it CRVAL3, and CDELT3 or CD3_3.`);

  const notes: string[] = [];
  const geometry = geometryOf(wcs, flux.shape, notes);
  const [depth, height, width] = flux.shape;
  const unit = header.text("BUNIT");
  // The planes' numbers pass through the reader of spectra, which converts the wavelengths and sorts them.
  const axis = finishSpectrum(
    {
      wavelength: Array.from({ length: depth }, (_, z) => wcs.pixelToWorld(width >> 1, height >> 1, z)[2]),
      flux: Array.from({ length: depth }, (_, z) => z + 1),
      ...{
        wavelengthUnit: wcs.axes[2].unit || undefined,
        header: new Header(header),
        notes,
        unit: unit?.replace(PER_AREA, ""),
      },
      medium: ({ AWAV: "air", WAVE: "vacuum" } as const)[wcs.axes[2].type as "AWAV"] ?? "unknown",
    },
    path,
    options,
  );
  const outline = rectangle(geometry.grid.pixel.x, geometry.grid.pixel.y);
  const perArcsec2 = PER_AREA.test(unit ?? "");
  const area = perArcsec2 ? areaOf(outline) : 1;
  const errors = ERRORS.find(([name]) => beside(name));
  const [values, spreads, flags] = [flux, errors && beside(errors[0]), beside(FLAGS)].map(
    (hdu) => hdu && readImage(hdu).values,
  );
  const ours = hdus[0].header.has("NMFORMAT");
  const planes = emptyPlanes(axis.wavelength.length, width * height);
  for (const [z, number] of axis.flux.entries()) {
    for (
      let pixel = 0, from = (number - 1) * width * height, to = z;
      pixel < width * height;
      pixel++, from++, to += planes.width
    ) {
      const value = Number(values?.[from]);
      const variance = errors ? errors[1](Number(spreads?.[from])) : 0;
      const bits = Number(flags?.[from] ?? 0);
      const sound = Number.isFinite(value + variance) && variance >= 0;
      planes.data[to] = sound ? value * area : 0;
      planes.variance[to] = sound ? variance * area * area : 0;
      // Another pipeline's bits mean other things, and its flagged values may be anything.
      planes.mask[to] = !sound ? DQ.noData : ours ? bits : bits && DQ.noData;
    }
  }
  return {
    path,
    cube: { ...geometry, planes, wavelength: axis.wavelength, outline, places: placesOf(geometry.grid) },
    ...{ unit: axis.unit, perArcsec2, medium: axis.medium, exact: !errors, header: axis.header },
    notes: [...axis.notes, ...(errors ? [] : [`${path}: it has no errors, so the result has none.`])],
  };
}
