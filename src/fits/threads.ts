// Shares the reading of a large image among the threads.
import { withOpenFile } from "../base/files.js";
import { defineJob } from "../kernels/job.js";
import { runJob } from "../kernels/pool.js";
import { readerOf } from "./file.js";
import { fillRun, type Run, useThreads } from "./floats.js";

const PART_PIXELS = 1 << 20;

export const readPart = defineJob(import.meta.url, "readPart", ({ path, run }: { path: string; run: Run }, part) => {
  const start = part * PART_PIXELS;
  const position = run.position + (start * Math.abs(run.bitpix)) / 8;
  const target = run.target.subarray(start, start + PART_PIXELS);
  withOpenFile(path, (descriptor) => fillRun(readerOf(path, descriptor), { ...run, position, target }));
});

useThreads((path, run) => runJob(readPart, { path, run }, Math.ceil(run.target.length / PART_PIXELS)));
