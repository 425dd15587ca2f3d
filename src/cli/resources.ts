import { setMemoryBudget } from "../kernels/memory.js";
import { setThreadCount, startWorkers } from "../kernels/pool.js";
import type { ResourceFlags } from "./options.js";

/** Call it before loading a command's heavier modules, so that the workers start meanwhile. */
export function claimResources({ jobs, memory }: ResourceFlags): void {
  setMemoryBudget(memory);
  setThreadCount(jobs);
  startWorkers();
}
