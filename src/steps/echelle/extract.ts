import { DQ, emptyPlanes } from "../../array/planes.js";
import { Table } from "../../array/table.js";
import { InputError } from "../../base/errors.js";
import { fileStem } from "../../base/files.js";
import { rounded } from "../../base/format.js";
import type { Dataset } from "../../dataset/dataset.js";
import { Header } from "../../fits/header.js";
import { median, samplePixels } from "../../numerics/statistics.js";
import { tiltsOf } from "../../science/echelle/arc.js";
import {
  type ExtractedOrder,
  extractEachOrder,
  flattenOrder,
  type OrderSlit,
} from "../../science/echelle/extraction.js";
import { mainLobe } from "../../science/echelle/flat.js";
import { type Order, sameOrder } from "../../science/echelle/orders.js";
import { airglowShift } from "../../science/echelle/sky-shift.js";
import { locateStar } from "../../science/echelle/star.js";
import { sampleAlong } from "../../science/echelle/strip.js";
import { wavelengthOf } from "../../science/echelle/wavelength/solve.js";
import { alongX } from "../../science/spectra/orientation.js";
import { LIGHT_SPEED_KM } from "../../units/symbols.js";
import { choiceParameter, flagParameter, numberParameter } from "../parameters.js";
import { onlyExtension } from "../spectra/wavecal.js";
import { defineStep, doubt, type Extra, type Finding, warning } from "../step.js";
import { listOrders, requireSameSize } from "./solve.js";
import { type ArcModel, curvesOf, modelOf, type OrderSpectrum, withOrders } from "./stored.js";
import { responseOf } from "./trace.js";

// Where the blaze falls below this share of its peak, an order holds mostly its neighbours' light.
const DARK_BLAZE = 0.02;
// An order this near the edge is traced off centre, and tilted lines turn that into a shift.
const EDGE_PIXELS = 4;

interface Cut {
  readonly order: Order;
  readonly solved: ArcModel["orders"][number];
  readonly slit: OrderSlit;
  readonly tilts?: Float64Array;
  readonly blaze: Float64Array;
  readonly lamp: Float64Array;
}

function spectrumOf({ solved, blaze, lamp }: Cut, extraction: ExtractedOrder, shift: number): OrderSpectrum {
  const wavelength = extraction.tilt.map((x) => wavelengthOf(solved, x - shift, blaze.length));
  const rising = <T extends Float64Array | Uint16Array>(values: T): T =>
    wavelength[0] < wavelength[wavelength.length - 1] ? values : (values.toReversed() as T);
  const [from, to] = mainLobe(blaze, DARK_BLAZE);
  const mask = extraction.mask.map(
    (bits, x) =>
      bits |
      (x < from || x >= to ? DQ.unilluminated : 0) |
      (x < solved.trusted[0] || x > solved.trusted[1] ? DQ.bad : 0),
  );
  return {
    ...{ number: solved.number, wavelength: rising(wavelength), mask: rising(mask) },
    ...{
      flux: rising(extraction.flux),
      uncertainty: rising(extraction.variance.map(Math.sqrt)),
      sky: rising(extraction.sky),
    },
    ...{ boxFlux: rising(extraction.boxFlux), boxUncertainty: rising(extraction.boxVariance.map(Math.sqrt)) },
    ...{ blaze: rising(blaze), lamp: rising(lamp) },
  };
}

/** The orders straightened and stacked: first without the sky, then the sky. A table gives each order's rows and wavelengths. */
function rectified(
  frame: Dataset,
  cuts: readonly Cut[],
  extractions: readonly ExtractedOrder[],
  shift: number,
): Dataset {
  const { width } = cuts[0].slit;
  const half = Math.ceil(median(cuts.map(({ order }) => Math.min(order.below, order.above, 1.5 * order.width))));
  const rows = 2 * half + 1;
  const [object, sky] = [0, 1].map(() => emptyPlanes(width, rows * cuts.length));
  const wavelengths = new Float64Array(width * cuts.length);
  for (const [k, { slit, tilts, solved }] of cuts.entries()) {
    const model = extractions[k].skyModel?.image ?? new Float32Array(slit.data.length);
    const variance = slit.variance.map((own, at) => own + slit.perElectron[at] * Math.max(0, slit.data[at]));
    const strips = [
      { ...slit, variance, data: slit.data.map((level, at) => level - model[at]) },
      { ...slit, data: model },
    ];
    for (let row = 0; row < rows; row++) {
      const [own, background] = strips.map((strip) => sampleAlong(strip, row - half, tilts));
      const at = (k * rows + row) * width;
      object.data.set(own.flux, at);
      object.variance.set(own.variance, at);
      object.mask.set(own.mask, at);
      sky.data.set(background.flux, at);
      sky.mask.set(own.mask, at);
    }
    for (let x = 0; x < width; x++) wavelengths[k * width + x] = wavelengthOf(solved, x - shift, width);
  }
  const table = new Table([
    { name: "ORDER", values: Int16Array.from(cuts, ({ solved }) => solved.number) },
    { name: "FIRST_ROW", values: Int32Array.from(cuts, (_, k) => k * rows + 1), description: "The first row is 1" },
    { name: "WAVELENGTH", values: wavelengths, repeat: width, unit: "Angstrom", description: "Of each column, in air" },
  ]);
  const extensions = [object, sky].map((planes, i) =>
    onlyExtension(frame).derive({
      planes,
      header: Header.from({ BUNIT: "electron", CONTENT: ["object", "sky"][i] }),
      tables: new Map(),
    }),
  );
  return frame.derive({ extensions, tables: new Map([["ORDERS", table]]), phu: frame.phu.copy().set("DISPAXIS", 1) });
}

export const extractOrders = defineStep({
  name: "extractOrders",
  help: "Removes scattered light, flat-fields each echelle order, fits the sky along a slit, extracts the star, and shifts the wavelengths to fit the airglow.",
  parameters: {
    width: numberParameter(2, "How far to either side of the star to extract.", { min: 0.3, max: 20, unit: "FWHM" }),
    sky: flagParameter(true, "Subtract the sky, if a slit has room for it beside the star."),
    scattered_light: flagParameter(true, "Subtract the light between the orders."),
    slit_function: flagParameter(true, "Divide by the flat's illumination along the slit."),
    flexure: choiceParameter(
      "auto",
      ["auto", "none"],
      "auto shifts the wavelengths to fit the airglow, if it is seen.",
    ),
    write_2d: flagParameter(false, "Also write each exposure's orders, straightened."),
  },
  calibrations: ["flat", "arc"],
  run(frame, values, context) {
    const [flat, arc] = (["flat", "arc"] as const).map((kind) => context.calibration(kind, frame));
    if (!arc)
      throw new InputError(
        `${frame.path}: no arc with a wavelength solution matches it. Add one, or name one in the log.`,
      );
    for (const master of flat ? [flat, arc] : [arc]) requireSameSize(frame, master);
    const [solution, flatModel] = [modelOf("arc", arc), flat && modelOf("flat", flat)];
    const { axis, feed, orders } = flatModel ?? solution.map;
    const planes = alongX(onlyExtension(frame).planes(), axis);
    const { width, height } = planes;
    const [response, blazes, lamps] = [
      flat && alongX(responseOf(flat), axis),
      flat && curvesOf(flat, width),
      curvesOf(arc, width),
    ];
    const cuts = orders.flatMap((order, k): Cut[] => {
      const solved = sameOrder(order, solution.orders);
      if (!solved) return [];
      const tilts = solution.tilt && tiltsOf(solution.tilt, order, width, height);
      const slitFunction = values.slit_function ? flatModel?.slitFunctions?.[k] : undefined;
      const how = { response, slit: feed === "slit", slitFunction, tilts, scatteredLight: values.scattered_light };
      const [blaze, lamp] = [blazes?.[k] ?? new Float64Array(width).fill(NaN), lamps[solution.orders.indexOf(solved)]];
      return [{ order, solved, tilts, blaze, lamp, slit: flattenOrder(planes, order, how) }];
    });
    if (cuts.length < 0.5 * solution.orders.length)
      throw new InputError(
        `${frame.path}: the orders of its flat do not lie where those of ${arc.filename} do. Name others in the log.`,
      );
    const stars = locateStar(
      cuts.map(({ slit }) => slit),
      cuts.map(({ order }) => order),
      height,
      feed === "slit",
    );
    if (!stars)
      throw new InputError(
        `${frame.path}: no star shows in its orders. If it is no spectrum of one, change its use in the log.`,
      );
    const withSky = feed === "slit" && values.sky;
    const work = cuts.map(({ slit, order }, k) => {
      // A star that does not fill the slit has sharper lines than the arc.
      const sharpestPixels = Math.min(solution.fwhmPixels, feed === "slit" ? stars[k].fwhm : Infinity);
      return { slit, order, star: stars[k], sharpestPixels };
    });
    const extractions = extractEachOrder(work, withSky, values.width);

    const skies = cuts.flatMap(({ slit, solved }, k) => {
      const { skyModel } = extractions[k];
      if (!skyModel) return [];
      const floor = median(samplePixels({ ...slit, data: slit.variance }, { limit: 500 }));
      const wavelength = skyModel.spectrum.map((_, x) => wavelengthOf(solved, x, width));
      return [{ wavelength, flux: skyModel.spectrum, floor, pixelsAveraged: skyModel.pixelsAveraged }];
    });
    const flexure = values.flexure === "auto" ? airglowShift(skies, solution.fwhmPixels) : undefined;
    const shift = flexure?.shiftPixels ?? 0;
    const spectra = cuts.map((cut, k) => spectrumOf(cut, extractions[k], shift));

    const findings: Finding[] = [];
    const numbersOf = (test: (k: number) => boolean): number[] =>
      spectra.flatMap(({ number }, k) => (test(k) ? [number] : []));
    const skyless = numbersOf((k) => withSky && !extractions[k].skyModel);
    if (skyless.length > 0)
      findings.push(
        warning(`The star fills the slit, so the sky remains in these orders: ${listOrders(skyless)}.`, frame.path),
      );
    const crowded = numbersOf(
      (k) => feed === "fibre" && cuts[k].order.below + cuts[k].order.above < 2.8 * stars[k].fwhm,
    );
    if (crowded.length > 0)
      findings.push(
        (crowded.length > 0.4 * cuts.length ? doubt : warning)(
          `These orders overlap their neighbours, so their levels and the depths of their lines are distorted: ${listOrders(crowded)}.`,
        ),
      );
    const cutShort = numbersOf((k) => {
      const { path, width: across } = cuts[k].order;
      return feed === "slit" && Math.min(path[0], height - 1 - path[0]) < across / 2 + EDGE_PIXELS;
    });
    if (cutShort.length > 0)
      findings.push(
        warning(
          `The detector's edge cuts the slit in these orders, so their wavelengths may be 0.2 pixels out: ${listOrders(cutShort)}.`,
        ),
      );
    const saturated = numbersOf((k) => spectra[k].mask.filter((bits) => bits & DQ.saturated).length > 0.05 * width);
    if (saturated.length > 0)
      findings.push(doubt(`The star is saturated in these orders: ${listOrders(saturated)}.`, frame.path));
    if (!flexure && values.flexure === "auto")
      findings.push(warning("No airglow could check its wavelengths, so any drift since the arc remains."));
    if (!flat) findings.push(doubt("No flat was applied, and its orders were traced on the arc. Add flats."));
    const offset = median(stars.map(({ offsets }) => offsets[width >> 1]));
    if (
      feed === "fibre" &&
      flatModel?.fromLamp &&
      Math.abs(offset) > Math.max(1, 0.4 * median(cuts.map(({ order }) => order.width)))
    )
      findings.push(
        doubt(
          `Its orders lie ${rounded(offset, 1)} pixels from the flat's. If it was taken through a slit, set findOrders:feed.`,
          frame.path,
        ),
      );

    const middle = cuts[cuts.length >> 1].solved;
    const perPixel =
      LIGHT_SPEED_KM *
      (wavelengthOf(middle, width / 2 + 0.5, width) / wavelengthOf(middle, width / 2 - 0.5, width) - 1);
    const described = frame.derive();
    described.phu
      .set("ARCIM", arc.filename, "Wavelength solution")
      .set("SKYSHIFT", rounded(-shift * perPixel, 3), "[km/s] Added to the arc's wavelengths")
      .set(
        "SPEC_RES",
        Math.round(LIGHT_SPEED_KM / Math.abs(perPixel * solution.fwhmPixels)),
        "Resolving power, by the arc",
      );
    if (flat) described.phu.set("FLATIM", flat.filename, "Master flat");
    const qa = {
      traceFwhmPixels: rounded(median(stars.map(({ fwhm }) => fwhm)), 2),
      starOffsetPixels: rounded(offset, 2),
      flexurePixels: flexure && rounded(shift, 3),
    };
    const extras: Extra[] = values.write_2d
      ? [
          {
            kind: "spectrum2d",
            suffix: `${fileStem(frame.path)}_2D`,
            dataset: context.keep(rectified(described, cuts, extractions, shift)),
            qa,
          },
        ]
      : [];
    return { result: withOrders(described, spectra), findings, qa, extras };
  },
});
