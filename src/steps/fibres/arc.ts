import { Table } from "../../array/table.js";
import { InputError } from "../../base/errors.js";
import { counted, rounded, significant } from "../../base/format.js";
import { mean, rms } from "../../numerics/statistics.js";
import { nominalModels } from "../../science/ifu/fibres/coverage.js";
import { solveSlit } from "../../science/ifu/fibres/dispersion.js";
import { dispersionAt, wavelengthAt } from "../../science/spectra/wavelength/index.js";
import { seatsOf } from "../detector/mosaic.js";
import { fileParameter, numberParameter } from "../parameters.js";
import { plotsOf } from "../spectra/wavecal.js";
import { defineStep, doubt, type Finding, failure, info, warning } from "../step.js";
import { bundleOf, liveRows, masterFor, recordTable } from "./records.js";

/** As shares of the detector's width and of the dispersion: how far the arc may be from what the header says. */
const [WORST_OFFSET, WORST_DISPERSION] = [0.06, 0.12];
const WORST_SCATTER_FWHMS = 0.08;

export const solveFibreWavelengths = defineStep({
  name: "solveFibreWavelengths",
  help: "Follows the arc's lines through every fibre, identifies them in each slit's sum, and gives each fibre its own solution.",
  parameters: {
    linelist: fileParameter("A line list of your own, in place of the lamp's."),
    wavelength_order: numberParameter(0, "The order of the fit; 0 lets the lines decide.", {
      min: 0,
      max: 8,
      integer: true,
    }),
  },
  calibrations: ["flat"],
  run(arc, values, context) {
    const bundle = bundleOf(arc);
    const { slits, shape } = masterFor("flat", arc, context);
    const findings: Finding[] = [];
    const solved = nominalModels(bundle, shape[1]).map((nominal, i) => {
      const { name, traces, fibres } = slits[i];
      const middle = (traces.clean[0] + traces.clean[1] - 1) / 2;
      const found = solveSlit(
        arc.extensions[i].planes(),
        traces,
        fibres.map(({ throughput }) => throughput),
        seatsOf(arc.extensions[i]),
        {
          ...{ lamps: arc.describe("arcHints")?.lamps, lineFile: values.linelist || undefined, signed: true },
          ...{ centreAngstrom: wavelengthAt(nominal, middle), dispersionAngstrom: bundle.dispersionAngstrom },
          order: values.wavelength_order || undefined,
        },
      );
      if (!found)
        throw new InputError(
          `${arc.path}: the lines of its ${name} slit are too few or match no lamp. Give a longer arc, or a linelist.`,
        );
      const { model, offsets, fwhmPixels } = found.dispersion;
      const [measured, stated] = [model, nominal].map((each) => wavelengthAt(each, middle));
      const stretch = dispersionAt(model, middle) / bundle.dispersionAngstrom;
      if (
        Math.abs((measured - stated) / bundle.dispersionAngstrom) > WORST_OFFSET * shape[1] ||
        Math.abs(stretch - 1) > WORST_DISPERSION
      )
        throw new InputError(
          `${arc.path}: at column ${Math.round(middle) + 1} its ${name} slit has ${Math.round(measured)} Å and ${significant(dispersionAt(model, middle), 3)} Å a pixel, ` +
            `but the header implies ${Math.round(stated)} and ${significant(bundle.dispersionAngstrom, 3)}. Check its mask, grating and central wavelength.`,
        );
      const say = { good: info, doubtful: doubt, bad: failure }[found.solution.verdict];
      findings.push(...found.solution.reasons.map((reason) => say(`The ${name} slit: ${reason}`)));
      if (found.scatterPixels > WORST_SCATTER_FWHMS * fwhmPixels)
        findings.push(
          doubt(
            `The ${name} slit's lines scatter by ${significant(found.scatterPixels, 2)} pixels from fibre to fibre. Give a longer arc.`,
          ),
        );
      const missed = liveRows(slits[i]).filter((row) => offsets[row] === null);
      // Flexure often takes the last sky fibre off the detector.
      const tell =
        missed.length > 0.02 * fibres.length ? doubt : missed.every((row) => fibres[row].sky) ? info : warning;
      if (missed.length > 0)
        findings.push(
          tell(
            `No lines were found in ${counted(missed.length, "fibre")} of the ${name} slit, which will not be used.`,
          ),
        );
      return { ...found, name, fibres, first: traces.clean[0], stepAngstrom: Math.abs(dispersionAt(model, middle)) };
    });

    const stepAngstrom = significant(mean(solved.map((each) => each.stepAngstrom)), 3);
    const rows = solved.flatMap(({ fibres, dispersion }) =>
      fibres.map(({ number }, i) => [number, dispersion.offsets[i] ?? NaN]),
    );
    const offsets = new Table([
      { name: "NO", values: Int32Array.from(rows, ([number]) => number) },
      {
        name: "OFFSET",
        values: Float64Array.from(rows, ([, offset]) => offset),
        unit: "pixel",
        description: "From the slit's model",
      },
    ]);
    const result = arc.derive({
      tables: new Map([
        ["FIBRES", offsets],
        recordTable("arc", { stepAngstrom, slits: solved.map(({ dispersion }) => dispersion) }),
      ]),
    });
    const lines = solved.flatMap(({ solution, first }) =>
      solution.lines.map((line) => ({ ...line, pixel: line.pixel + first })),
    );
    const qa = {
      ...{ lamps: solved[0].solution.lamps.join(", "), lineCount: lines.length },
      rmsPixels: rounded(rms(lines.map(({ residualPixels }) => residualPixels)), 3),
      falseAlarm: significant(Math.max(...solved.map(({ solution }) => solution.falseAlarm)), 1),
      lineFwhmPixels: rounded(mean(solved.map(({ solution }) => solution.fwhmPixels)), 2),
      fibreScatterPixels: solved.map(({ scatterPixels }) => rounded(scatterPixels, 3)),
      lines: lines.map(({ pixel, angstrom }) => [rounded(pixel + 1, 3), angstrom]),
    };
    const plots = solved.flatMap(({ name, flux, solution }) =>
      plotsOf({ flux }, solution).map((plot) => ({ ...plot, title: `${plot.title}: the ${name} slit` })),
    );
    return { result, findings, qa, plots };
  },
});
