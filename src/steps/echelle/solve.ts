import { DQ } from "../../array/planes.js";
import { Section } from "../../array/section.js";
import { InputError } from "../../base/errors.js";
import { rounded } from "../../base/format.js";
import type { Dataset } from "../../dataset/dataset.js";
import { mean } from "../../numerics/statistics.js";
import { extractArc, measureLineTilt, tiltsOf } from "../../science/echelle/arc.js";
import { mainLobe } from "../../science/echelle/flat.js";
import { linesAsLight, type OrderMap, traceOrders } from "../../science/echelle/orders.js";
import { cutStrip } from "../../science/echelle/strip.js";
import { solveEchelle, wavelengthOf } from "../../science/echelle/wavelength/solve.js";
import { alongX } from "../../science/spectra/orientation.js";
import { lampList, readLineFile } from "../../science/spectra/wavelength/index.js";
import { fileParameter, numberParameter, textParameter } from "../parameters.js";
import { onlyExtension } from "../spectra/wavecal.js";
import { defineStep, doubt, type Finding, warning } from "../step.js";
import { orderOverlays, residualPlots } from "./plots.js";
import { type ArcModel, curvesOf, modelOf, modelTables } from "./stored.js";
import { feedOf } from "./trace.js";

/** A master's arrays must be the frame's size. */
export function requireSameSize(frame: Dataset, master: Dataset): void {
  if (onlyExtension(frame).shape.join() !== onlyExtension(master).shape.join())
    throw new InputError(
      `${frame.path}: it is not the size of ${master.filename}. Give a master that was read out as it was.`,
    );
}

function traceOnArc(arc: Dataset): OrderMap {
  const stated = arc.describe("echelle")?.axis;
  const maps = (stated ? [stated] : (["x", "y"] as const)).map((axis) =>
    traceOrders(linesAsLight(alongX(onlyExtension(arc).planes(), axis)), axis),
  );
  const [map] = maps.sort((a, b) => b.orders.length - a.orders.length);
  if (map.orders.length >= 2) return { ...map, feed: feedOf(arc, map) };
  throw new InputError(`${arc.path}: no flat or star shows its orders, and its own lines do not. Add flats.`);
}

/** Such as "31 to 33, 40". */
export function listOrders(numbers: readonly number[]): string {
  const sorted = numbers.toSorted((a, b) => a - b);
  const starts = sorted.filter((number) => !sorted.includes(number - 1));
  const ends = sorted.filter((number) => !sorted.includes(number + 1));
  return starts.map((start, i) => (start === ends[i] ? `${start}` : `${start} to ${ends[i]}`)).join(", ");
}

export const solveOrders = defineStep({
  name: "solveOrders",
  help: "Measures the tilt of an echelle arc's lines, identifies them, numbers the orders, and fits one wavelength solution to them all. Every hint is optional.",
  parameters: {
    lamps: textParameter("The lamps. By default, ThAr, and then those that the header names."),
    linelist: fileParameter("A line list of your own, in place of the lamps'."),
    order_wavelength: numberParameter(0, "An order's number times its middle wavelength; 0 if unknown.", {
      min: 0,
      max: 1e7,
      unit: "Å",
    }),
  },
  calibrations: ["flat"],
  run(arc, values, context) {
    const flat = context.calibration("flat", arc);
    if (flat) requireSameSize(arc, flat);
    const { axis, feed, orders, missing, paired, rmsPixels } = flat ? modelOf("flat", flat) : traceOnArc(arc);
    const map: OrderMap = { axis, feed, orders, missing, paired, rmsPixels };
    const extension = onlyExtension(arc);
    const planes = alongX(extension.planes(), axis);
    const { width, height } = planes;
    const strips = orders.map((order) => cutStrip(planes, order));
    const tilt = feed === "slit" ? measureLineTilt(strips, orders, height) : undefined;
    const blazes = flat && curvesOf(flat, width);
    const spectra = orders.map((order, k) => {
      const spectrum = extractArc(strips[k], order, tilt && tiltsOf(tilt, order, width, height));
      const [from, to] = blazes ? mainLobe(blazes[k], 0) : [0, width];
      spectrum.mask.fill(DQ.unilluminated, 0, from).fill(DQ.unilluminated, to);
      return { ...spectrum, index: order.index, row: order.path[0] };
    });

    const figures = arc.describe("echelle");
    const binning = Number(arc.describe("binning")?.split("x")[axis === "x" ? 0 : 1]) || 1;
    const hints = {
      orderWavelength: values.order_wavelength || figures?.orderWavelength,
      orderDispersion: figures?.orderDispersion && figures.orderDispersion * binning,
    };
    const named = (arc.describe("arcHints")?.lamps ?? []).filter((lamp) => lamp !== "ThAr");
    const lamps = values.lamps ? [values.lamps.split(/[\s,+]+/)] : named.length > 0 ? [["ThAr"], named] : [["ThAr"]];
    const lists = values.linelist ? [readLineFile(values.linelist).list] : lamps.map(lampList);
    let solution: ReturnType<typeof solveEchelle>;
    for (const list of lists) solution ??= solveEchelle(spectra, list, hints);
    if (!solution || solution.orders.length === 0)
      throw new InputError(
        `${arc.path}: the lines in its ${orders.length} orders fit no solution. If its lamp is not ThAr, set solveOrders:lamps or linelist.`,
      );

    const { lines, numberOf } = solution;
    const spectrumOf = (index: number) => spectra.find((each) => each.index === index) as (typeof spectra)[number];
    const solved = solution.orders.map((order) => ({ ...order, row: spectrumOf(order.index).row }));
    const findings: Finding[] = solution.doubts.map((reason) => doubt(reason));
    if (feed === "slit" && !tilt)
      findings.push(doubt("The lines' tilt could not be measured, so they were taken to be upright."));
    if (missing.length > 0)
      findings.push(
        warning(
          `These orders could not be traced, and are left out: ${listOrders(missing.map(({ index }) => numberOf(index)))}.`,
        ),
      );
    const unsolved = orders.filter(({ index }) => !solved.some((order) => order.index === index));
    if (unsolved.length > 0)
      findings.push(
        warning(
          `These orders have too few known lines, and are left out: ${listOrders(unsolved.map(({ index }) => numberOf(index)))}.`,
        ),
      );

    const model: ArcModel = { map, orders: solved, tilt, fwhmPixels: solution.fwhmPixels };
    const result = arc.derive({
      tables: modelTables(
        model,
        solved.map(({ index }) => spectrumOf(index).flux),
      ),
    });
    result.phu.set("DISPAXIS", axis === "x" ? 1 : 2, "The axis along which wavelength changes");
    const trimmed =
      Section.parse(extension.header.text("RAWSEC")?.split(" ")[0] ?? "")?.ranges[axis === "x" ? 0 : 1][0] ?? 0;
    const ends = solved.flatMap((order) => order.trusted.map((pixel) => wavelengthOf(order, pixel, width)));
    const numbers = solved.map(({ number }) => number);
    const qa = {
      dispersionAxis: axis,
      orderRange: [Math.min(...numbers), Math.max(...numbers)],
      orderWavelength: Math.round(mean(solved.map((order) => order.number * order.coefficients[0]))),
      rangeAngstrom: [Math.min(...ends), Math.max(...ends)].map((angstrom) => rounded(angstrom, 1)),
      lineCount: lines.length,
      rmsPixels: rounded(solution.rmsPixels, 3),
      rmsAngstrom: rounded(solution.rmsAngstrom, 4),
      lineFwhmPixels: rounded(solution.fwhmPixels, 2),
      lineTilt: tilt && rounded(tilt[0][0], 3),
      lines: lines.map(({ pixel, angstrom, number }) => [rounded(pixel + 1 + trimmed, 3), angstrom, number]),
    };
    return {
      result,
      findings,
      qa,
      plots: residualPlots(lines, width),
      overlays: flat ? undefined : orderOverlays(map, planes),
    };
  },
});
