import { type Range, Section } from "../../array/section.js";
import { Table } from "../../array/table.js";
import { InputError } from "../../base/errors.js";
import { rounded } from "../../base/format.js";
import type { Dataset } from "../../dataset/dataset.js";
import type { Extension } from "../../dataset/extension.js";
import { quantile } from "../../numerics/statistics.js";
import type { Axis } from "../../science/detector/profiles.js";
import { type ArcCut, cutArc } from "../../science/spectra/arc-cut.js";
import { alongX, dispersionAxis } from "../../science/spectra/orientation.js";
import {
  type ArcHints,
  type ArcSolution,
  measureTilt,
  solveByEye,
  type Tilt,
  type WavelengthModel,
  wavelengthAt,
} from "../../science/spectra/wavelength/index.js";
import { FIRST_ROW } from "../detector/mosaic.js";
import { choiceParameter, fileParameter, numberParameter, textParameter, type ValuesOf } from "../parameters.js";
import {
  defineStep,
  doubt,
  type Finding,
  failure,
  info,
  type Plot,
  type StepContext,
  StepFailure,
  warning,
} from "../step.js";
import { modelTable, storedModel } from "../stored-model.js";
import { BY_EYE_PARAMETERS, byEyeFrom } from "./arc-by-eye.js";

/** All that later steps need of an arc. Pixels are zero-based, in the trimmed frame, with the dispersion along x. */
export interface WavelengthCalibration {
  readonly axis: Axis;
  readonly rows: Range;
  readonly model: WavelengthModel;
  readonly tilt?: Tilt;
  readonly fwhmPixels: number;
  /** The pixels between the outermost lines. */
  readonly covered: readonly [number, number];
}

// Bridges may cut a long slit into this many pieces.
const MAX_STRIPS = 4;
const MODEL_TABLE = "WAVEMODEL";

/** The arc that was chosen for a frame, its solution, and the row of the arc at which a smaller window begins. */
export function arcFor(
  frame: Dataset,
  context: StepContext,
): { arc: Dataset; calibration: WavelengthCalibration; firstRow: number } {
  const arc = context.calibration("arc", frame);
  if (!arc)
    throw new InputError(
      `${frame.path}: no arc with a wavelength solution matches it. Add one taken with this disperser, or name one in the log.`,
    );
  const calibration = storedModel<WavelengthCalibration>(arc, MODEL_TABLE, "longslit arc");
  const [own, theirs] = [frame, arc].map(onlyExtension);
  const firstRow = (own.header.number(FIRST_ROW) ?? NaN) - (theirs.header.number(FIRST_ROW) ?? NaN);
  const within =
    calibration.axis === "x" &&
    own.shape[1] === theirs.shape[1] &&
    firstRow >= 0 &&
    firstRow + own.shape[0] <= theirs.shape[0];
  if (!within && own.shape.join() !== theirs.shape.join())
    throw new InputError(
      `${frame.path}: it is not the size of ${arc.filename}. Give an arc that was read out as it was.`,
    );
  return { arc, calibration, firstRow: within ? firstRow : 0 };
}

export function onlyExtension(frame: Dataset): Extension {
  if (frame.extensions.length === 1) return frame.extensions[0];
  throw new InputError(
    `${frame.path}: its ${frame.extensions.length} extensions could not be joined into one spectrum. State their DETSEC in an instrument module.`,
  );
}

export function plotsOf({ flux }: Pick<ArcCut, "flux">, { model, lines }: ArcSolution): Plot[] {
  const floor = Math.max(1, quantile(flux, 0.3));
  const heightAt = (pixel: number): number => rounded(Math.max(floor, flux[Math.round(pixel)]), 1);
  const pixels = [...flux.keys()];
  const xLabel = "Wavelength (Å)";
  const labels = lines.map(({ species, angstrom }) => `${species} ${Math.round(angstrom)}`);
  return [
    {
      ...{ title: "The arc and its identified lines", xLabel, yLabel: "Electrons", logY: true, wide: true },
      series: [
        { style: "line", x: pixels.map((pixel) => rounded(wavelengthAt(model, pixel), 1)), y: pixels.map(heightAt) },
        {
          style: "points",
          x: lines.map(({ angstrom }) => angstrom),
          y: lines.map(({ pixel }) => heightAt(pixel)),
          labels,
        },
      ],
    },
    {
      ...{ title: "Residuals of the fit", xLabel, yLabel: "Pixels" },
      series: [
        {
          style: "points",
          x: lines.map(({ angstrom }) => angstrom),
          y: lines.map(({ residualPixels }) => rounded(residualPixels, 3)),
        },
      ],
    },
  ];
}

export const ARC_PARAMETERS = {
  lamps: textParameter("The lamps, such as He,Ar. By default, those that the header names, or any."),
  linelist: fileParameter("A line list of your own, in place of the lamps'."),
  central_wavelength: numberParameter(0, "A rough wavelength of the middle pixel; 0 if unknown.", {
    min: 0,
    max: 1e5,
    unit: "Å",
  }),
  dispersion: numberParameter(0, "A rough dispersion; 0 if unknown.", { min: 0, max: 1000, unit: "Å per pixel" }),
};

/** What the header suggests of an arc, and the user over it. */
export function hintsFrom(arc: Dataset, values: ValuesOf<typeof ARC_PARAMETERS>): ArcHints {
  const hinted = arc.describe("arcHints") ?? {};
  return {
    ...hinted,
    lamps: values.lamps ? values.lamps.split(/[\s,+]+/) : hinted.lamps && [...hinted.lamps],
    lineFile: values.linelist || undefined,
    centreAngstrom: values.central_wavelength || hinted.centreAngstrom,
    ...(values.dispersion ? { dispersionAngstrom: values.dispersion, signed: false } : {}),
  };
}

function whyUnsolved({ lamps, identify }: { lamps: string; identify: string }): string {
  if (identify)
    return "no smooth solution passes through the lines that were identified. Check them, and give at least two.";
  return lamps === "sky"
    ? "no arc was taken with its set-up, and its sky has too few lines to stand in for one. Add an arc."
    : "its lines match no lamp. Give hints with --set lamps=, central_wavelength= and dispersion=, or a linelist; or identify a few in nightmill serve.";
}

export const determineWavelengthSolution = defineStep({
  name: "determineWavelengthSolution",
  help: "Finds the dispersion axis, identifies the arc's lines and measures their tilt. Every hint is optional.",
  parameters: {
    dispersion_axis: choiceParameter("auto", ["auto", "x", "y"], "The axis along which wavelength changes."),
    ...ARC_PARAMETERS,
    order: numberParameter(0, "The order of the fit; 0 lets the lines decide.", { min: 0, max: 8, integer: true }),
    ...BY_EYE_PARAMETERS,
  },
  run(arc, values) {
    const extension = onlyExtension(arc);
    const raw = extension.planes();
    const axis =
      values.dispersion_axis === "auto" ? dispersionAxis(raw, values.lamps === "sky") : values.dispersion_axis;
    const planes = alongX(raw, axis);
    const cut = cutArc(planes);
    if (cut.strips > MAX_STRIPS)
      throw new InputError(
        `${arc.path}: its light lies in ${cut.strips} strips, as orders, fibres or slitlets do, and not along one slit. Give its layout in the log's setup, such as layout=echelle.`,
      );
    const trimmed =
      Section.parse(extension.header.text("RAWSEC")?.split(" ")[0] ?? "")?.ranges[axis === "x" ? 0 : 1][0] ?? 0;
    const rawPixel = (pixel: number): number => pixel + 1 + trimmed;
    const pixels = {
      name: "PIXEL",
      values: cut.flux.map((_, pixel) => rawPixel(pixel)),
      unit: "pixel",
      description: "Raw; the first is 1",
    };
    const flux = { name: "FLUX", values: cut.flux, unit: "electron" };
    const hints = { ...hintsFrom(arc, values), order: values.order || undefined };
    const solution = solveByEye(cut, hints, byEyeFrom(values, rawPixel(0)));
    if (!solution) {
      const dataset = arc.derive({ tables: new Map([["WAVECAL", new Table([pixels, flux])]]) });
      const unfinished = { kind: "arc" as const, suffix: "arc", dataset, qa: { lamps: hints.lamps?.join(", ") } };
      throw new StepFailure(`${arc.path}: ${whyUnsolved(values)}`, unfinished);
    }
    const tilt = measureTilt(planes, [...cut.rows], cut.referenceRow);
    const { model, lines, fwhmPixels, covered, verdict, reasons } = solution;
    const findings: Finding[] = reasons.map((reason) =>
      ({ good: info, doubtful: doubt, bad: failure })[verdict](reason),
    );
    if (values.lamps === "sky")
      findings.push(warning("The night sky's lines stand in for an arc. They are blends, and few lie in the blue."));
    if (!tilt)
      findings.push(doubt("The lines could not be followed along the slit, so they were taken to be straight."));
    const calibration: WavelengthCalibration = { axis, rows: cut.rows, model, tilt, fwhmPixels, covered };

    const wavelengths = cut.flux.map((_, pixel) => wavelengthAt(model, pixel));
    const result = arc.derive();
    const description = "In air, at the middle of the slit";
    result.tables.set(
      "WAVECAL",
      new Table([pixels, { name: "WAVELENGTH", values: wavelengths, unit: "Angstrom", description }, flux]),
    );
    result.tables.set(MODEL_TABLE, modelTable(calibration));
    result.phu.set("DISPAXIS", axis === "x" ? 1 : 2, "The axis along which wavelength changes");
    const qa = {
      dispersionAxis: axis,
      lamps: solution.lamps.join(", "),
      lineCount: lines.length,
      rmsPixels: rounded(solution.rmsPixels, 3),
      falseAlarm: Number(solution.falseAlarm.toPrecision(1)),
      rangeAngstrom: [wavelengths[0], wavelengths[wavelengths.length - 1]].map((angstrom) => rounded(angstrom, 1)),
      lineFwhmPixels: rounded(fwhmPixels, 2),
      tiltRmsPixels: tilt && rounded(tilt.rmsPixels, 3),
      lines: lines.map(({ pixel, angstrom }) => [rounded(rawPixel(pixel), 3), angstrom]),
    };
    return { result, findings, qa, plots: plotsOf(cut, solution) };
  },
});
