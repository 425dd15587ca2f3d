import { copyOf } from "../../array/allocate.js";
import type { Dataset } from "../../dataset/dataset.js";
import type { Descriptors } from "../../dataset/descriptors.js";
import { wavelengthAt } from "../../science/spectra/wavelength/index.js";
import { stamped } from "../keywords.js";
import { arcFor, onlyExtension, type WavelengthCalibration } from "../spectra/wavecal.js";
import { defineStep } from "../step.js";
import { seatsOf } from "./mosaic.js";

type Curve = NonNullable<Descriptors["chipEfficiencies"][string]>;

export function relativeEfficiency({ ratios, firstAngstrom, stepAngstrom }: Curve, angstrom: number): number {
  const place = Math.max(0, Math.min(ratios.length - 1.001, (angstrom - firstAngstrom) / stepAngstrom));
  const at = Math.floor(place);
  return Math.max(0.05, ratios[at] + (place - at) * (ratios[at + 1] - ratios[at]));
}

/** Each column's quantum efficiency over what the reference chip would have at its wavelength. */
export function efficiencyOf(frame: Dataset, { model }: WavelengthCalibration): Float64Array {
  const extension = onlyExtension(frame);
  const efficiency = new Float64Array(extension.shape[1]).fill(1);
  for (const { chip, start, end } of seatsOf(extension)) {
    const curve = frame.describe("chipEfficiencies")?.[chip];
    for (let x = start; curve && x < end; x++) efficiency[x] = relativeEfficiency(curve, wavelengthAt(model, x));
  }
  return efficiency;
}

export const QECorrect = defineStep({
  name: "QECorrect",
  help: "Scales each chip of a mosaic to the reference chip's quantum efficiency at its wavelengths, by the instrument's curves.",
  parameters: {},
  calibrations: ["arc"],
  run(frame, _, context) {
    if (!frame.describe("chipEfficiencies") || seatsOf(onlyExtension(frame)).length === 0) return { result: frame };
    const efficiency = efficiencyOf(frame, arcFor(frame, context).calibration);
    const result = frame.map((extension) => {
      const planes = extension.planes();
      const [data, variance] = [copyOf(planes.data), copyOf(planes.variance)];
      for (let pixel = 0, x = 0; pixel < data.length; pixel++, x = x + 1 < planes.width ? x + 1 : 0) {
        data[pixel] /= efficiency[x];
        variance[pixel] /= efficiency[x] * efficiency[x];
      }
      return extension.derive({ planes: { ...planes, data, variance } });
    });
    return { result: stamped(result, "QECORR", true, "Chips scaled to one quantum efficiency") };
  },
});
