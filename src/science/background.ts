import { allocate, floats } from "../array/allocate.js";
import type { Image } from "../array/planes.js";
import { defineJob } from "../kernels/job.js";
import { cellLevels } from "../kernels/levels.js";
import { runJob } from "../kernels/pool.js";
import { blendRows } from "../kernels/rows.js";
import { median } from "../numerics/statistics.js";

/** Levels on a coarse grid that covers an image. NaN marks a cell with too few good pixels. */
export interface Mesh {
  readonly columns: number;
  readonly rows: number;
  readonly levels: Float64Array;
}

const SAMPLES_PER_CELL = 1000;

export function cellEdge(index: number, cells: number, length: number): number {
  return Math.round((index * length) / cells);
}

/** The level of each of `columns` cells across some rows, or NaN where most of it is flagged. */
export function levelsAcross(image: Image, columns: number, bottom: number = 0, top: number = image.height): number[] {
  const edges = Array.from({ length: columns + 1 }, (_, i) => cellEdge(i, columns, image.width));
  return cellLevels(image, bottom, top - bottom, edges, SAMPLES_PER_CELL);
}

export const meshRow = defineJob<{ image: Image; mesh: Mesh }>(import.meta.url, "meshRow", ({ image, mesh }, row) => {
  const { columns, rows, levels } = mesh;
  levels.set(
    levelsAcross(image, columns, cellEdge(row, rows, image.height), cellEdge(row + 1, rows, image.height)),
    row * columns,
  );
});

export function measureMesh({ width, height, data, mask }: Image, cellPixels: number): Mesh {
  const [columns, rows] = [width, height].map((length) => Math.max(1, Math.round(length / cellPixels)));
  const mesh = { columns, rows, levels: allocate<Float64Array>(Float64Array, columns * rows) };
  runJob(meshRow, { image: { width, height, data, mask }, mesh }, rows);
  return mesh;
}

const NEARBY = new Float64Array(25);

function medianAround(
  { columns, rows, levels }: Mesh,
  column: number,
  row: number,
  reachX: number,
  reachY: number,
): number {
  let count = 0;
  for (let y = Math.max(0, row - reachY); y <= Math.min(rows - 1, row + reachY); y++) {
    for (let x = Math.max(0, column - reachX); x <= Math.min(columns - 1, column + reachX); x++) {
      const level = levels[y * columns + x];
      if (!Number.isFinite(level)) continue;
      let at = count++;
      for (; at > 0 && NEARBY[at - 1] > level; at--) NEARBY[at] = NEARBY[at - 1];
      NEARBY[at] = level;
    }
  }
  return count > 0 ? (NEARBY[(count - 1) >> 1] + NEARBY[count >> 1]) / 2 : NaN;
}

/** Takes out cells that a bright source has raised, and fills empty ones. A steady gradient is left as it is. */
export function medianFiltered(mesh: Mesh): Float64Array {
  const { columns, rows, levels } = mesh;
  const overall = median(levels) || 0;
  const filtered = new Float64Array(levels.length);
  for (let row = 0; row < rows; row++) {
    for (let column = 0; column < columns; column++) {
      // A window that is not centred would be biased by a gradient, so at the edge it narrows.
      let level = medianAround(
        mesh,
        column,
        row,
        Math.min(1, column, columns - 1 - column),
        Math.min(1, row, rows - 1 - row),
      );
      if (Number.isNaN(level)) level = medianAround(mesh, column, row, 2, 2);
      filtered[row * columns + column] = Number.isNaN(level) ? overall : level;
    }
  }
  return filtered;
}

/** For each pixel along an axis, the cell whose centre lies before it and the way on to the next. */
function interpolationSteps(length: number, cells: number): { cell: Int32Array; fraction: Float32Array } {
  const steps = { cell: new Int32Array(length), fraction: new Float32Array(length) };
  for (let i = 0; i < length && cells > 1; i++) {
    const place = ((i + 0.5) * cells) / length - 0.5;
    steps.cell[i] = Math.max(0, Math.min(cells - 2, Math.floor(place)));
    steps.fraction[i] = place - steps.cell[i];
  }
  return steps;
}

function interpolateLine(levels: Float64Array, cell: Int32Array, fraction: Float32Array, line: Float32Array): void {
  const next = levels.length > 1 ? 1 : 0;
  for (let x = 0; x < line.length; x++)
    line[x] = levels[cell[x]] + fraction[x] * (levels[cell[x] + next] - levels[cell[x]]);
}

function interpolateMesh(image: Image, cellPixels: number, from?: Parameters<typeof blendRows>[4]): Float32Array {
  const { width, height } = image;
  const mesh = measureMesh(image, cellPixels);
  const { columns, rows } = mesh;
  const levels = medianFiltered(mesh);
  const across = interpolationSteps(width, columns);
  const up = interpolationSteps(height, rows);
  // One line more than there are rows of cells, so that a mesh of one row has a next line to blend with.
  const lines = floats((rows + 1) * width);
  for (let row = 0; row < rows; row++) {
    const line = lines.subarray(row * width, (row + 1) * width);
    interpolateLine(levels.subarray(row * columns, (row + 1) * columns), across.cell, across.fraction, line);
  }
  return blendRows(lines, width, up.cell, up.fraction, from);
}

/** The smooth level under an image's sources, at every pixel. */
export function estimateBackground(image: Image, cellPixels: number): Float32Array {
  return interpolateMesh(image, cellPixels);
}

/** The image less its smooth level, and zero where it has any of `blankBits`. */
export function withoutBackground(image: Image, cellPixels: number, blankBits: number = 0): Image {
  const { width, height, data, mask } = image;
  return { width, height, data: interpolateMesh(image, cellPixels, { data, mask, blankBits }) };
}
