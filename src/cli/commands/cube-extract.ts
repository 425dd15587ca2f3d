import { type CubeAperture, extractFromCube } from "../../formats/cube-tools.js";
import { readCube } from "../../formats/read-cube.js";
import { type OutputFlags, writeResult } from "../spectrum-files.js";

export function execute(file: string, flags: OutputFlags & CubeAperture & { readonly output: string }): number {
  const spectrum = extractFromCube(readCube(file, flags), flags);
  const [x, y, radius] = ["APERX", "APERY", "APERRAD"].map((keyword) => spectrum.header.number(keyword));
  console.error(`Summed within ${radius}" of pixel ${x},${y}.`);
  return writeResult(spectrum, [file], flags);
}
