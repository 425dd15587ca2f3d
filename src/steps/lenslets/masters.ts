import type { Planes } from "../../array/planes.js";
import { Section } from "../../array/section.js";
import { minBy, unique } from "../../base/collections.js";
import { InputError } from "../../base/errors.js";
import { percent, rounded } from "../../base/format.js";
import type { Dataset } from "../../dataset/dataset.js";
import { joinFlags } from "../../kernels/pixelwise.js";
import { distance } from "../../numerics/affine.js";
import { FWHM_PER_SIGMA } from "../../numerics/scalars.js";
import { median } from "../../numerics/statistics.js";
import { measureBackground } from "../../science/ifu/lenslets/background.js";
import { extractStrip, measureCrossShift, type Strip, shiftedTraces } from "../../science/ifu/lenslets/extract.js";
import { columnOf, type Dispersion, solvePrism, spanOf } from "../../science/ifu/lenslets/prism.js";
import { edgesOf, rebinStrips } from "../../science/ifu/lenslets/rebin.js";
import { relativeResponse, withDeadColumns } from "../../science/ifu/lenslets/response.js";
import { findTraces, type Trace } from "../../science/ifu/lenslets/traces.js";
import { applyMaster } from "../detector/calibrate.js";
import { numberParameter } from "../parameters.js";
import { defineGroupStep, doubt, type Finding, failure, type Plot } from "../step.js";
import { LENSLET_WAVELENGTHS, responseTable, tracesOf, withTraces } from "./tables.js";

export const backgroundCell = numberParameter(
  96,
  "The side of the cells in which scattered light is measured between the traces.",
  {
    min: 24,
    max: 1024,
    unit: "pixels",
  },
);

/** The frame with a master's flags added to its own. */
export function withFlagsOf(frame: Dataset, master: Dataset): Dataset {
  return applyMaster(frame, master, (own, theirs) => {
    const planes = own.planes();
    return own.derive({ planes: { ...planes, mask: joinFlags(planes.mask, theirs.planes().mask) } });
  });
}

/** Every solved trace's light, less the background. */
export function extractAll(
  planes: Planes,
  traces: readonly Trace[],
  dispersions: readonly (Dispersion | undefined)[],
  cellPixels: number,
): { strips: (Strip | undefined)[]; background: number } {
  const spans = dispersions.map((each) => each && spanOf(each));
  const { at, level } = measureBackground(
    planes,
    traces,
    spans.map((span) => span ?? [0, 0]),
    cellPixels,
  );
  return { strips: spans.map((span, k) => span && extractStrip(planes, traces[k], span, at)), background: level };
}

/** Puts the frame's name before an algorithm's refusal. */
function naming<T>({ path }: Dataset, measure: () => T): T {
  try {
    return measure();
  } catch (error) {
    throw error instanceof InputError ? new InputError(`${path}: ${error.message}`) : error;
  }
}

function mapOf(traces: readonly Trace[]): Plot {
  const series = [true, false].map((live) => {
    const own = traces.filter((trace) => trace.live === live);
    const [x, y] = [own.map((trace) => Math.round(trace.x + 1)), own.map((trace) => Math.round(trace.y + 1))];
    return { label: live ? "found" : "dead", style: "points" as const, x, y };
  });
  return { title: "Lenslets on the detector", xLabel: "x (pixel)", yLabel: "y (pixel)", series };
}

export const findLenslets = defineGroupStep({
  name: "findLenslets",
  help: "Finds each lenslet's trace in the stacked dome flat, and its place on the hexagonal grid.",
  parameters: {},
  run([dome]) {
    const planes = dome.extensions[0].planes();
    const { traces, lattice } = naming(dome, () => findTraces(planes));
    const flagged = dome.map((extension) =>
      extension.derive({ planes: { ...planes, mask: withDeadColumns(planes, traces) } }),
    );
    const result = withTraces(flagged, traces);
    result.phu.set("GRIDANG", rounded(lattice.degrees, 3), "[deg] Of the lenslet grid's first axis, from x");
    const dead = traces.filter(({ live }) => !live).length;
    const qa = {
      lenslets: traces.length - dead,
      deadLenslets: dead,
      pitchPixels: rounded(lattice.pitchPixels, 2),
      gridRmsPixels: rounded(lattice.rmsPixels, 2),
      lensletFwhmPixels: rounded(FWHM_PER_SIGMA * median(traces.map(({ sigma }) => sigma)), 2),
    };
    const findings =
      dead > 0.05 * traces.length
        ? [doubt(`${percent(dead / traces.length)} of its lenslets show no trace. It may be too faint.`)]
        : [];
    return { result, qa, findings, plots: [mapOf(traces)] };
  },
});

export const solveLenslets = defineGroupStep({
  name: "solveLenslets",
  help: "Gives each lenslet its wavelengths, from the Hg, Cd and Xe arcs together, and its throughput, from the dome flat.",
  parameters: { background_cell: backgroundCell },
  calibrations: ["flat"],
  run([stack], values, context) {
    const flat = context.calibration("flat", stack);
    if (!flat)
      throw new InputError(`${stack.path}: no dome flat shows where its lenslets lie. Add the night's dome flats.`);
    const [arc, traces] = [withFlagsOf(stack, flat), tracesOf(flat)];
    const planes = arc.extensions[0].planes();
    const shift = measureCrossShift(planes, traces);
    const { dispersions, lines, rmsPixels, fwhmPixels } = naming(arc, () =>
      solvePrism(planes, shiftedTraces(traces, { ...shift, widthRatio: 1 })),
    );
    const dome = extractAll(flat.extensions[0].planes(), traces, dispersions, values.background_cell);
    const response = relativeResponse(rebinStrips(dome.strips, dispersions, edgesOf(LENSLET_WAVELENGTHS), 0));
    const result = withTraces(arc, traces, dispersions);
    result.tables.set("RESPONSE", responseTable(response));
    result.phu
      .set("GRIDANG", flat.phu.number("GRIDANG") ?? 0, "[deg] Of the lenslet grid's first axis, from x")
      .set("LINEPIX", rounded(fwhmPixels, 3), "[pixel] FWHM of a line");

    const solved = traces.flatMap((trace, k) => (dispersions[k] ? [{ ...trace, dispersion: dispersions[k] }] : []));
    const lost = 1 - solved.length / traces.filter(({ live }) => live).length;
    const worst = Math.max(...lines.map(({ missPixels }) => Math.abs(missPixels)));
    const findings: Finding[] = [];
    if (lost > 0.1)
      findings.push(
        (lost > 0.5 ? failure : doubt)(`${percent(lost)} of the lenslets have no wavelengths, and are flagged.`),
      );
    if (!(rmsPixels < 0.3 && worst < 0.5))
      findings.push(
        (rmsPixels < 0.6 ? doubt : failure)(
          `Its lines miss the fit by ${rounded(rmsPixels, 2)} pixels, and one by ${rounded(worst, 2)}. The arcs may be faint, saturated, or of other lamps.`,
        ),
      );
    const middle =
      minBy(solved, (trace) => distance(trace, { x: planes.width / 2, y: planes.height / 2 }))?.dispersion ?? [];
    const trimmed = Section.parse(arc.extensions[0].header.text("RAWSEC")?.split(" ")[0] ?? "")?.ranges[0][0] ?? 0;
    const angstroms = lines.map(({ angstrom }) => rounded(angstrom, 1));
    const qa = {
      lamps: unique(lines.map(({ lamp }) => lamp))
        .sort()
        .join(", "),
      lineCount: lines.length,
      lenslets: solved.length,
      rmsPixels: rounded(rmsPixels, 3),
      lineFwhmPixels: rounded(fwhmPixels, 2),
      crossShiftPixels: rounded(shift.pixels, 2),
      lines: lines.map(({ angstrom, missPixels }, n) => [
        rounded(columnOf(middle, angstrom) + missPixels + 1 + trimmed, 2),
        angstroms[n],
      ]),
    };
    const misses = lines.map(({ missPixels }) => rounded(missPixels, 3));
    const plot: Plot = {
      ...{ title: "Lines less the fit, over all lenslets", xLabel: "Wavelength (Å)", yLabel: "pixels" },
      series: [{ style: "points", x: angstroms, y: misses, labels: lines.map(({ lamp }) => lamp) }],
    };
    return { result, qa, findings, plots: [plot] };
  },
});
