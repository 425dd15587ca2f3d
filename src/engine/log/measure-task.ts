// Apart from inspect.ts, so that workers need not load the instruments.
import type { Image } from "../../array/planes.js";
import { hashFile } from "../../base/files.js";
import { defineTask } from "../../kernels/tasks.js";
import { type PixelSummary, summarizePixels } from "../../science/detector/pixel-summary.js";

/** Summarises an image, or hashes a file. */
export const measureItem = defineTask<readonly (Image | string)[], PixelSummary | string>(
  import.meta.url,
  "measureItem",
  (items, index) => {
    const item = items[index];
    return typeof item === "string" ? hashFile(item) : summarizePixels(item);
  },
);
