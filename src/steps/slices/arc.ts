import { Table } from "../../array/table.js";
import { InputError } from "../../base/errors.js";
import { rounded } from "../../base/format.js";
import { median } from "../../numerics/statistics.js";
import { coveredRange, solveSlices } from "../../science/ifu/slices/arc.js";
import { wavelengthAt } from "../../science/spectra/wavelength/index.js";
import { ARC_PARAMETERS, hintsFrom, plotsOf } from "../spectra/wavecal.js";
import { defineStep, doubt, type Finding, failure, info, type Plot } from "../step.js";
import { modelTable } from "../stored-model.js";
import { layoutOf, type SliceWavelengths, WAVE_TABLE } from "./masters.js";

const TABLE_STEP = 64;

export const determineSliceWavelengths = defineStep({
  name: "determineSliceWavelengths",
  help: "Identifies the arc's lines in the middle slice and then in each next one, and measures their tilt in each.",
  parameters: ARC_PARAMETERS,
  calibrations: ["flat"],
  run(arc, values, context) {
    const layout = layoutOf(arc, context);
    const solved = solveSlices(arc.extensions[0].planes(), layout, hintsFrom(arc, values));
    if (typeof solved === "string")
      throw new InputError(
        `${arc.path}: ${solved}. Check its header's grating and lamp, or give hints with --set lamps=, central_wavelength= and dispersion=.`,
      );
    const firstRowOf = (number: number): number => layout.slices.find((each) => each.number === number)?.firstRow ?? 0;
    const wavelengths: SliceWavelengths = {
      fwhmPixels: median(solved.map(({ solution }) => solution.fwhmPixels)),
      coveredAngstrom: coveredRange(solved),
      slices: solved.map(({ number, solution: { model }, tilt }) => ({
        ...{ number, model },
        tilt: { ...tilt, referenceRow: tilt.referenceRow + firstRowOf(number) },
      })),
    };
    const { solution, spectrum } = solved[solved.length >> 1];
    const findings: Finding[] = solution.reasons.map((reason) =>
      ({ good: info, doubtful: doubt, bad: failure })[solution.verdict](reason),
    );
    const lost = layout.slices
      .map(({ number }) => number)
      .filter((number) => !solved.some((each) => each.number === number));
    if (lost.length > 0) {
      const say = lost.length > layout.slices.length / 4 ? failure : doubt;
      findings.push(
        say(`No solution agrees with the others in slice ${lost.join(", ")}, whose spaxels will have no data.`),
      );
    }
    const unsure = solved.filter((each) => each.solution.verdict !== "good");
    if (solution.verdict === "good" && unsure.length > 0)
      findings.push(
        doubt(
          `The solution is doubtful in slice ${unsure.map(({ number }) => number).join(", ")}. ${unsure[0].solution.reasons[0]}`,
        ),
      );

    const samples = wavelengths.slices.flatMap(({ number, model, tilt }) =>
      Array.from({ length: Math.ceil(layout.width / TABLE_STEP) }, (_, i) => [
        ...[number, i * TABLE_STEP + 1, tilt.referenceRow + 1],
        wavelengthAt(model, i * TABLE_STEP),
      ]),
    );
    const columns = [
      { name: "SLICE" },
      { name: "PIXEL", unit: "pixel", description: "Of the trimmed frame; the first is 1" },
      { name: "ROW", unit: "pixel", description: "Of the whole detector, binned; the first is 1" },
      { name: "WAVELENGTH", unit: "Angstrom", description: "In air" },
    ].map((column, i) => ({ ...column, values: Float64Array.from(samples, (sample) => sample[i]) }));
    const result = arc.derive();
    result.tables.set("WAVECAL", new Table(columns)).set(WAVE_TABLE, modelTable(wavelengths));
    const rms = solved.map((each) => rounded(each.solution.rmsPixels, 3));
    const bySlice: Plot = {
      ...{ title: "RMS in each slice", xLabel: "Slice", yLabel: "Pixels" },
      series: [{ style: "points", x: solved.map(({ number }) => number), y: rms }],
    };
    const trimmed = arc.phu.number("RAWCOL") ?? 0;
    const qa = {
      slices: solved.length,
      lamps: solution.lamps.join(", "),
      lineCount: solution.lines.length,
      rmsPixels: rounded(median(rms), 3),
      rangeAngstrom: wavelengths.coveredAngstrom.map((angstrom) => rounded(angstrom, 1)),
      lineFwhmPixels: rounded(wavelengths.fwhmPixels, 2),
      tiltRmsPixels: rounded(median(solved.map(({ tilt }) => tilt.rmsPixels)), 3),
      lines: solution.lines.map(({ pixel, angstrom }) => [rounded(Math.abs(trimmed + pixel), 3), angstrom]),
    };
    return { result, findings, qa, plots: [...plotsOf(spectrum, solution), bySlice] };
  },
});
