import { join } from "node:path";
import { execute as run } from "./run.js";
import { simulateWithProgress } from "./simulate.js";

export function execute({ output }: { output: string }): Promise<number> {
  simulateWithProgress("imaging", join(output, "raw"));
  return run([join(output, "raw")], { output: join(output, "reduced") });
}
