import { totalmem } from "node:os";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";

let budget: number | undefined;
let collector: (() => void) | undefined;

/** How many bytes the process may use. By default, half of what the machine or its container has. */
export function memoryBudget(): number {
  budget ??= Math.min(totalmem(), process.constrainedMemory?.() || Infinity) / 2;
  return budget;
}

export function setMemoryBudget(bytes: number | undefined): void {
  budget = bytes;
}

/** V8 does not count shared buffers as memory pressure, so without this it would let dead frames pile up. */
export function collectGarbage(): void {
  if (!collector) {
    setFlagsFromString("--expose-gc");
    collector = runInNewContext("gc") as () => void;
  }
  collector();
}
