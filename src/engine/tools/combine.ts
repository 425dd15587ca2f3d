import { dirname, join } from "node:path";
import { Section } from "../../array/section.js";
import { InputError } from "../../base/errors.js";
import { isSameFile } from "../../base/files.js";
import type { Dataset } from "../../dataset/dataset.js";
import type { Extension } from "../../dataset/extension.js";
import { openDataset, writeDataset } from "../../dataset/io.js";
import { Shelf } from "../../dataset/shelf.js";
import { type StackSettings, stackLayers } from "../../kernels/stack.js";
import { clippedSpread, median } from "../../numerics/statistics.js";
import { layerOf, requireOneSize } from "../../steps/layers.js";

export function refuseToOverwrite(inputs: readonly string[], output: string): void {
  if (inputs.some((input) => isSameFile(input, output))) {
    throw new InputError(
      `${output} is one of the inputs, and inputs are never changed. Choose another name for the result.`,
    );
  }
}

/** A file whose every extension is a 2-D image. */
export function openImage(path: string): Dataset {
  const dataset = openDataset(path);
  if (dataset.extensions.length === 0 || dataset.extensions.some(({ shape }) => shape.length !== 2)) {
    throw new InputError(
      `${path}: it holds ${dataset.extensions.length === 0 ? "no image" : "an array that is not 2-D"}. Give 2-D images.`,
    );
  }
  return dataset;
}

/** How much one pixel typically differs from frame to frame, from a few rows of a few frames. */
function typicalScatter(extensions: readonly Extension[]): number {
  const [height, width] = extensions[0].shape;
  const rows = new Section([0, Math.min(width, 2048)], [height >> 1, Math.min(height, (height >> 1) + 2)]);
  const strips = extensions.slice(0, 5).map(({ stored }) => stored.data.window(rows).values);
  const scatters = strips
    .slice(1)
    .map((strip, i) => clippedSpread(Float64Array.from(strip, (value, at) => value - strips[i][at])).sigma);
  return median(scatters) / Math.SQRT2 || 0;
}

/** Combines image files pixel by pixel as they are, within the memory budget. Returns the share of values rejected. */
export function combineFiles(files: readonly string[], output: string, settings: StackSettings): number {
  refuseToOverwrite(files, output);
  const shelf = new Shelf(join(dirname(output), `.nightmill-scratch-${process.pid}`));
  try {
    const frames = files.map((file) => shelf.keep(openImage(file)));
    requireOneSize(frames);
    const odd = frames.find(
      ({ extensions }) => extensions[0].unit.toLowerCase() !== frames[0].extensions[0].unit.toLowerCase(),
    );
    if (odd)
      throw new InputError(
        `${odd.path}: it is in ${odd.extensions[0].unit}, but ${frames[0].path} is in ${frames[0].extensions[0].unit}. Convert them to one unit.`,
      );
    let rejected = 0;
    const result = frames[0].map((first, i) => {
      const extensions = frames.map((frame) => frame.extensions[i]);
      const { planes, rejectedFraction } = stackLayers(extensions.map(layerOf), first.shape[1], first.shape[0], {
        ...settings,
        noiseFloor: typicalScatter(extensions),
      });
      rejected += rejectedFraction / frames[0].extensions.length;
      return first.derive({ planes, tables: new Map() });
    });
    result.tables.clear();
    result.phu.set("NCOMBINE", files.length, "Frames combined");
    result.phu.set("HISTORY", `nightmill image combine: ${settings.operation}, rejection ${settings.rejection}`);
    writeDataset(result, output);
    return rejected;
  } finally {
    shelf.clear();
  }
}
