import { exportMultispec } from "../../engine/carpy/multispec.js";
import { Exit } from "../options.js";

export function execute(
  product: string,
  { output, bands, log }: { output: string; bands?: string; log?: boolean },
): number {
  exportMultispec(product, output, {
    bands: bands === undefined ? undefined : bands === "5" ? 5 : 7,
    logarithmic: log,
  });
  return Exit.done;
}
