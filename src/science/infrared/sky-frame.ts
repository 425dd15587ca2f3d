import { DQ, type Planes } from "../../array/planes.js";
import { forEachFlagged } from "../../kernels/pixelwise.js";
import { type StackLayer, stackLayers } from "../../kernels/stack.js";
import { interpolateFlagged } from "../detector/bad-pixels.js";
import { SOURCE_BIT } from "./source-mask.js";

/**
 * Combines frames, already brought to one level, into the pattern that they share. `blind` is the share of pixels that
 * had a source in every frame: they are interpolated, since the source itself would leave a hole where it is subtracted.
 */
export function combineBackgrounds(
  layers: readonly StackLayer[],
  shape: readonly number[],
  masked: boolean,
): { planes: Planes; blind: number } {
  const [height, width] = shape;
  // Until sources are masked, only a low median is safe from them.
  const operation = masked ? "mean" : "lmedian";
  const { planes } = stackLayers(layers, width, height, {
    operation,
    rejection: masked ? "varclip" : "none",
    lowSigma: 5,
    highSigma: 4,
  });
  const filled = interpolateFlagged(planes, SOURCE_BIT | DQ.saturated | DQ.nonLinear);
  let blind = 0;
  forEachFlagged(filled.mask, SOURCE_BIT | DQ.saturated | DQ.nonLinear, (pixel) => {
    if (filled.mask[pixel] & SOURCE_BIT && !(filled.mask[pixel] & (DQ.bad | DQ.unilluminated))) blind++;
    filled.mask[pixel] &= DQ.bad | DQ.noData | DQ.unilluminated;
  });
  return { planes: filled, blind: blind / filled.mask.length };
}
