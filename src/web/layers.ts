// The images and cubes in a file, opened once and read by window.
import { basename } from "node:path";
import { InputError } from "../base/errors.js";
import { fileStamp, hashText } from "../base/files.js";
import { significant } from "../base/format.js";
import type { Dataset } from "../dataset/dataset.js";
import type { Extension } from "../dataset/extension.js";
import { openDataset } from "../dataset/io.js";
import { cubeExtension, spaxelsOf } from "../formats/cube.js";
import { gridOver, project } from "../science/ifu/grid.js";
import type { Wcs } from "../sky/wcs/index.js";
import { pixelFor } from "../steps/cubes/cube.js";
import { notFound, type Snapshot } from "./night.js";
import type { Image, Layer, Product } from "./protocol.js";

export interface OpenLayer {
  readonly name: string;
  readonly extension: Extension;
  readonly wcs?: Wcs;
  readonly arcsec?: Layer["arcsec"];
}

interface Opened {
  readonly stamp: string;
  readonly dataset: Dataset;
  layers?: OpenLayer[];
}

// A compressed file is held whole in memory while it is open.
const FILES_KEPT = 4;

/** A WCS that cannot be read costs the sky position, and not the picture. */
function wcsIfAny(extension: Extension): Wcs | undefined {
  try {
    return extension.wcs;
  } catch (error) {
    if (error instanceof InputError) return undefined;
    throw error;
  }
}

/** Row-stacked spectra laid out as their spaxels lie, in the coordinates in which apertures are given. */
function fieldOf(rss: Dataset): OpenLayer {
  const spaxels = spaxelsOf(rss);
  const cube = project(spaxels, gridOver([spaxels], pixelFor(spaxels, 0)));
  const { origin, pixel } = cube.grid;
  const extension = cubeExtension(cube, { unit: rss.extensions[0].header.text("BUNIT"), medium: "air" });
  const arcsec = { origin: [origin.x, origin.y], pixel: [pixel.x, pixel.y] };
  return { name: "Field", extension, wcs: wcsIfAny(extension), arcsec };
}

function layersOf(dataset: Dataset, product?: Product): OpenLayer[] {
  const { originArcsec: origin, pixelArcsec: pixel } = (product?.qa ?? {}) as Record<string, number[] | undefined>;
  const shown = dataset.extensions.filter(({ shape }) => shape.length === 2 || shape.length === 3);
  const layers = shown.map((extension, i) => ({
    name: product?.kind === "rss" ? "Rows" : `Extension ${i + 1}`,
    extension,
    wcs: wcsIfAny(extension),
    arcsec: product?.kind === "cube" && origin && pixel ? { origin, pixel } : undefined,
  }));
  return product?.kind === "rss" ? [fieldOf(dataset), ...layers] : layers;
}

/** The wavelength of each of a cube's planes, or else its number. */
export function planesOf({ extension: { shape }, wcs }: OpenLayer): Layer["planes"] {
  if (shape.length < 3) return undefined;
  const known = wcs?.pixelAxisCount === 3 && wcs.axes.length === 3;
  const unit = known ? wcs.axes[2].unit : "";
  const toAngstrom = { m: 1e10, um: 1e4, nm: 10, Angstrom: 1 }[unit];
  const values = Array.from({ length: shape[0] }, (_, z) =>
    known ? significant(wcs.pixelToWorld(0, 0, z)[2] * (toAngstrom ?? 1), 8) : z + 1,
  );
  return { values, unit: toAngstrom ? "Å" : unit };
}

function sourcesOf({ tables }: Extension): Layer["sources"] {
  const catalogue = tables.get("OBJCAT");
  const names = ["X_IMAGE", "Y_IMAGE", "FWHM_IMAGE", "FLUX", "FLAGS"];
  if (!catalogue || !names.every((name) => catalogue.has(name))) return undefined;
  const [x, y, fwhm, flux, flags] = names.map((name) => catalogue.numbers(name));
  return Array.from(x, (_, i) => [x[i] - 1, y[i] - 1, fwhm[i], flux[i], flags[i]].map((each) => significant(each, 6)));
}

export class OpenFiles {
  private readonly opened = new Map<string, Opened>();

  private open(snapshot: Snapshot, name: string): Opened {
    const path = snapshot.locate(name);
    const stamp = hashText(fileStamp(path)).slice(0, 16);
    const known = this.opened.get(path);
    const opened = known?.stamp === stamp ? known : { stamp, dataset: openDataset(path, { onWarning: () => {} }) };
    this.opened.delete(path);
    this.opened.set(path, opened);
    for (const oldest of [...this.opened.keys()].slice(0, -FILES_KEPT)) this.opened.delete(oldest);
    return opened;
  }

  dataset(snapshot: Snapshot, name: string): Dataset {
    return this.open(snapshot, name).dataset;
  }

  private layers(snapshot: Snapshot, name: string): OpenLayer[] {
    const opened = this.open(snapshot, name);
    opened.layers ??= layersOf(opened.dataset, snapshot.product(name));
    if (opened.layers.length === 0) throw new InputError(`${basename(name)} holds no image or cube.`);
    return opened.layers;
  }

  layer(snapshot: Snapshot, name: string, index: number): OpenLayer {
    const layer = this.layers(snapshot, name)[index];
    if (!layer) throw notFound(`That extension of ${name}`);
    return layer;
  }

  describe(snapshot: Snapshot, name: string): Image {
    const layers = this.layers(snapshot, name).map((layer): Layer => {
      const { extension, arcsec } = layer;
      const [height, width] = extension.shape.slice(-2);
      const unit = extension.header.text("BUNIT") ?? (snapshot.frames.has(name) ? "counts" : "");
      const hasVariance = !!extension.stored.variance;
      return {
        name: layer.name,
        width,
        height,
        unit,
        hasVariance,
        arcsec,
        planes: planesOf(layer),
        sources: sourcesOf(extension),
      };
    });
    return { stamp: this.open(snapshot, name).stamp, layers };
  }
}
