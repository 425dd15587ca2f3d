import { combineCubeFiles } from "../../formats/cube-tools.js";
import { readCube } from "../../formats/read-cube.js";
import { writeCubeResult } from "../cube-files.js";
import { plain } from "../plain.js";
import { listedFiles, type OutputFlags } from "../spectrum-files.js";

export function execute(
  given: string[],
  flags: OutputFlags & { readonly output: string; readonly align: boolean },
): number {
  const files = listedFiles(given);
  const combined = combineCubeFiles(
    files.map((file) => readCube(file, flags)),
    flags.align,
  );
  for (const [i, offset] of combined.offsets.entries())
    console.error(plain(`${files[i]}: offset ${offset.map((arcsec) => `${arcsec.toFixed(3)}"`).join(", ")}`));
  return writeCubeResult(combined, files, flags);
}
