import { counted } from "../../base/format.js";
import { simulate } from "../../simulate/presets.js";
import { Exit } from "../options.js";

export function simulateWithProgress(preset: string, folder: string, seed?: number): void {
  const dots = process.stderr.isTTY;
  const frames = simulate(preset, folder, { seed, onFrame: () => dots && process.stderr.write(".") });
  console.error(`${dots ? " " : ""}Simulated ${counted(frames.length, "raw frame")} in ${folder}.`);
}

export function execute(preset: string, { output, seed }: { output: string; seed: number }): number {
  simulateWithProgress(preset, output, seed);
  console.log(output);
  return Exit.done;
}
