import { DQ } from "../../array/planes.js";
import { writeDataset } from "../../dataset/io.js";
import { type CosmicRaySettings, cleanCosmicRays } from "../../kernels/cosmics.js";
import { forEachFlagged, linear } from "../../kernels/pixelwise.js";
import { interpolateFlagged } from "../../science/detector/bad-pixels.js";
import { countNoiseModel, safeObjectLimit, withPixelFlags } from "../../science/detector/cosmic-rays.js";
import { openImage, refuseToOverwrite } from "./combine.js";

export interface CosmicRayOptions extends CosmicRaySettings {
  /** Electrons per count. */
  readonly gain: number;
  readonly readNoiseElectrons: number;
  readonly saturation: number;
}

/** Repairs and flags the cosmic rays in an image file, which keeps its unit. */
export function cleanFile(
  input: string,
  output: string,
  options: CosmicRayOptions,
): { pixels: number; noisierThanStated: boolean } {
  refuseToOverwrite([input], output);
  const report = { pixels: 0, noisierThanStated: false };
  const result = openImage(input).map((extension) => {
    const raw = extension.planes();
    let planes = { ...raw, ...withPixelFlags(raw, options.saturation) };
    const holes = DQ.bad | DQ.noData;
    if (extension.stored.mask || planes.data !== raw.data) planes = interpolateFlagged(planes, holes);
    const model = countNoiseModel(planes, options.gain, options.readNoiseElectrons);
    const cleaned = cleanCosmicRays(planes, extension.stored.variance ? planes.variance : model, {
      ...options,
      objectLimit: safeObjectLimit(planes, options.objectLimit),
    });
    const { data, mask } = cleaned;
    forEachFlagged(mask, 0xffff, (i) => {
      if (mask[i] & ~planes.mask[i] & DQ.cosmicRay) report.pixels++;
      else data[i] = raw.data[i];
    });
    report.noisierThanStated ||= model.excess > 0 && !extension.stored.variance;
    const variance = cleaned.variance ?? linear(data, model.perCount, { offset: model.base, least: model.base });
    return extension.derive({ planes: { ...planes, data, variance, mask } });
  });
  result.phu.set("HISTORY", `nightmill image cosmics: ${report.pixels} pixels repaired, and flagged 8 in DQ`);
  writeDataset(result, output);
  return report;
}
