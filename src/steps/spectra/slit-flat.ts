import { DQ } from "../../array/planes.js";
import { unique } from "../../base/collections.js";
import { percent, significant } from "../../base/format.js";
import { flaggedFraction } from "../../kernels/pixelwise.js";
import { quantile } from "../../numerics/statistics.js";
import { typicalVariance } from "../../science/detector/noise.js";
import { alongX } from "../../science/spectra/orientation.js";
import { normalizeSlitFlat } from "../../science/spectra/slit-flat.js";
import { amplifiersOf } from "../detector/prepare.js";
import { defineStep, doubt } from "../step.js";
import { arcFor, onlyExtension } from "./wavecal.js";

export const normalizeSpectralFlat = defineStep({
  name: "normalizeSpectralFlat",
  help: "Divides a longslit flat by its lamp's spectrum, leaving the pixels' response and the slit's illumination, and flags what lies off the slit.",
  parameters: {},
  calibrations: ["arc"],
  run(flat, _, context) {
    const { axis } = arcFor(flat, context).calibration;
    const extension = onlyExtension(flat);
    const joins = unique(amplifiersOf(extension).map(({ data }) => data.ranges[axis === "x" ? 0 : 1][0])).filter(
      Boolean,
    );
    const { planes, rows, lamp } = normalizeSlitFlat(alongX(extension.planes(), axis), joins);
    const header = extension.header.copy().delete("BUNIT", "CALVAR", "GAIN", "RDNOISE");
    const [bad, unlit] = [DQ.bad, DQ.unilluminated].map((bit) => flaggedFraction(planes.mask, bit));
    const findings = bad > 0.1 * (1 - unlit) ? [doubt(`${percent(bad)} of the flat is saturated or very uneven.`)] : [];
    const qa = {
      levelBeforeNormalising: significant(quantile(lamp, 0.5)),
      noise: significant(Math.sqrt(typicalVariance(planes))),
      badFraction: significant(bad, 2),
      slitEdges: [rows[0] + 1, rows[1]],
    };
    const pixels = [...lamp.keys()].filter((x) => x % 8 === 0);
    const series = [
      { style: "line", x: pixels.map((x) => x + 1), y: pixels.map((x) => significant(lamp[x])) } as const,
    ];
    const plots = [
      { title: "The lamp's spectrum, which was divided out", xLabel: "Pixel", yLabel: "Electrons", series },
    ];
    return {
      result: flat.derive({ extensions: [extension.derive({ planes: alongX(planes, axis), header })] }),
      findings,
      qa,
      plots,
    };
  },
});
