import { writeCube } from "../formats/cube-tools.js";
import type { CubeFile } from "../formats/read-cube.js";
import { Exit } from "./options.js";
import { plain } from "./plain.js";
import { checkOutput, warnOf } from "./spectrum-files.js";

export function writeCubeResult(
  result: CubeFile,
  inputs: readonly string[],
  { output, overwrite }: { readonly output: string; readonly overwrite?: boolean },
): number {
  checkOutput(output, inputs, overwrite);
  writeCube(output, result);
  warnOf([result]);
  console.log(plain(output));
  return Exit.done;
}
