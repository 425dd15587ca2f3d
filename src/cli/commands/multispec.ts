import { exportMultispec } from "../../engine/carpy/multispec.js";
import { Exit } from "../options.js";

export function execute(
  product: string,
  { output, bands, log }: { output: string; bands?: string; log?: boolean },
): number {
  exportMultispec(product, output, {
    bands: ([1, 5, 7] as const).find((count) => String(count) === bands),
    logarithmic: log,
  });
  return Exit.done;
}
