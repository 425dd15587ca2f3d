import { imageFromCube } from "../../formats/cube-tools.js";
import { readCube } from "../../formats/read-cube.js";
import { writeCubeResult } from "../cube-files.js";
import type { OutputFlags } from "../spectrum-files.js";

export function execute(
  file: string,
  flags: OutputFlags & { readonly output: string; readonly range?: [number, number] },
): number {
  return writeCubeResult(imageFromCube(readCube(file, flags), flags.range), [file], flags);
}
