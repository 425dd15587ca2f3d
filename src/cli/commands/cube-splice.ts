import { spliceCubeFiles } from "../../formats/cube-tools.js";
import { readCube } from "../../formats/read-cube.js";
import { writeCubeResult } from "../cube-files.js";
import type { OutputFlags } from "../spectrum-files.js";

export function execute(
  blue: string,
  red: string,
  flags: OutputFlags & { readonly output: string; readonly align: boolean },
): number {
  return writeCubeResult(spliceCubeFiles(readCube(blue, flags), readCube(red, flags), flags.align), [blue, red], flags);
}
