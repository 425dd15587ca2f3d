import { DQ, emptyPlanes, type Planes } from "../../array/planes.js";
import { parseIrafLimits, Section } from "../../array/section.js";

export interface Tile {
  /** In the mosaic. */
  readonly section: Section;
  readonly flipX: boolean;
  readonly flipY: boolean;
}

/** Where each piece goes, from its detector section. Undefined if the sections are missing, ill-fitting or overlap. */
export function planMosaic(
  pieces: readonly { shape: readonly number[]; detectorSection?: string }[],
): Tile[] | undefined {
  const limits = pieces.map(({ detectorSection }) => parseIrafLimits(detectorSection ?? "") ?? []);
  if (limits.some((axes) => axes.length !== 2)) return undefined;
  const tiles: Tile[] = [];
  for (const [i, { shape }] of pieces.entries()) {
    const ranges = [shape[1], shape[0]].map((length, axis) => {
      const [a, b] = limits[i][axis];
      const binning = (Math.abs(b - a) + 1) / length;
      const origin = Math.min(...limits.flatMap((axes) => axes[axis]));
      const start = Math.round((Math.min(a, b) - origin) / Math.round(binning));
      return binning > 0.99 && Math.abs(binning - Math.round(binning)) < 0.01
        ? ([start, start + length] as const)
        : undefined;
    });
    if (!ranges[0] || !ranges[1]) return undefined;
    const section = new Section(ranges[0], ranges[1]);
    if (tiles.some((tile) => tile.section.overlap(section))) return undefined;
    tiles.push({ section, flipX: limits[i][0][0] > limits[i][0][1], flipY: limits[i][1][0] > limits[i][1][1] });
  }
  const filled = tiles.reduce((total, { section }) => total + section.width * section.height, 0);
  const [width, height] = mosaicSize(tiles);
  return width * height <= 4 * filled ? tiles : undefined;
}

function mosaicSize(tiles: readonly Tile[]): [width: number, height: number] {
  return [Math.max(...tiles.map(({ section }) => section.x2)), Math.max(...tiles.map(({ section }) => section.y2))];
}

export function buildMosaic(pieces: readonly Planes[], tiles: readonly Tile[]): Planes {
  const mosaic = emptyPlanes(...mosaicSize(tiles));
  mosaic.mask.fill(DQ.noData);
  for (const [i, { section, flipX, flipY }] of tiles.entries()) {
    const { width, height } = pieces[i];
    for (const plane of ["data", "variance", "mask"] as const) {
      for (let row = 0; row < height; row++) {
        const to = (section.y1 + (flipY ? height - 1 - row : row)) * mosaic.width + section.x1;
        mosaic[plane].set(pieces[i][plane].subarray(row * width, (row + 1) * width), to);
        if (flipX) mosaic[plane].subarray(to, to + width).reverse();
      }
    }
  }
  return mosaic;
}

/** Sums each 2 x 2 cell of a colour filter array into one pixel. */
export function sumColourCells(image: Planes): Planes {
  const result = emptyPlanes(image.width >> 1, image.height >> 1);
  for (let y = 0; y < 2 * result.height; y++) {
    for (let x = 0; x < 2 * result.width; x++) {
      const from = y * image.width + x;
      const to = (y >> 1) * result.width + (x >> 1);
      result.data[to] += image.data[from];
      result.variance[to] += image.variance[from];
      result.mask[to] |= image.mask[from];
    }
  }
  return result;
}
