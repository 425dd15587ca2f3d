import { NdArray } from "../../array/ndarray.js";
import { DQ, emptyPlanes, type Planes } from "../../array/planes.js";
import { groupBy } from "../../base/collections.js";
import { InputError } from "../../base/errors.js";
import { counted, percent, rounded, significant } from "../../base/format.js";
import type { Dataset } from "../../dataset/dataset.js";
import { openDataset } from "../../dataset/io.js";
import { addScaled, flaggedFraction, joinFlags } from "../../kernels/pixelwise.js";
import { stackLayers } from "../../kernels/stack.js";
import { clippedSpread, mean, median, quantile, samplePixels } from "../../numerics/statistics.js";
import { diffuseResponse, measureBlazes, measureSlitFunction } from "../../science/echelle/flat.js";
import { type OrderMap, orderAxis, traceOrders, untracedRows } from "../../science/echelle/orders.js";
import { cutStrip, subtractScatteredLight } from "../../science/echelle/strip.js";
import { alongX } from "../../science/spectra/orientation.js";
import { layerOf, requireOneSize } from "../layers.js";
import { choiceParameter, fileParameter, numberParameter } from "../parameters.js";
import { onlyExtension } from "../spectra/wavecal.js";
import { defineGroupStep, doubt, type Finding, info, warning } from "../step.js";
import { blazePlot, orderOverlays } from "./plots.js";
import { type FlatModel, modelTables } from "./stored.js";

/** The lamps that can give an order's blaze and fringes, best first. Twilight and stars have lines of their own. */
const LAMPS = ["fringe", "dome", "lamp", "flash", "edges"];

function lightOf(frame: Dataset): string {
  if (frame.describe("claimedType")?.type !== "flat") return "star";
  return frame.describe("illumination") ?? "lamp";
}

/** The frames' mean. Most of an echelle's frame is dark, so they are scaled by the light in their orders. */
function combine(frames: readonly Dataset[]): Planes {
  const extensions = frames.map(onlyExtension);
  const first = extensions[0].planes();
  if (frames.length === 1) return first;
  const bright = quantile(samplePixels(first), 0.9);
  const levels = extensions.map((extension) => {
    const { data } = extension.planes();
    const valueAt = (pixel: number): number => (first.data[pixel] > bright ? data[pixel] / first.data[pixel] : NaN);
    return median(samplePixels(first, { valueAt })) || 1;
  });
  const layers = extensions.map((extension, i) => ({
    ...layerOf(extension),
    scale: mean(levels) / levels[i],
    weight: levels[i],
  }));
  const settings = { operation: "mean", rejection: "varclip", lowSigma: 6, highSigma: 5 } as const;
  return stackLayers(layers, first.width, first.height, settings).planes;
}

/** The pixels' response that a flat keeps, or that a normalised flat from elsewhere is. */
export function responseOf(flat: Dataset): Planes {
  const planes = onlyExtension(flat).planes();
  const [data, variance] = ["RESPONSE", "RESPVAR"].map((name) => flat.arrays.get(name)?.values);
  if (data && variance)
    return {
      ...planes,
      data: Float32Array.from(data),
      variance: Float32Array.from(variance),
      mask: planes.mask.map((bits) => bits & DQ.bad),
    };
  return {
    ...planes,
    data: planes.data.map((level) => (level > 0 && level < Infinity ? level : 1)),
    mask: planes.mask.map((bits, i) => (bits & DQ.bad) | (planes.data[i] > 0 && planes.data[i] < 0.5 ? DQ.bad : 0)),
  };
}

function readPixelFlat(path: string, { width, height }: Planes): Planes {
  const response = responseOf(openDataset(path));
  if (response.width !== width || response.height !== height)
    throw new InputError(
      `${path}: it is ${response.width}x${response.height} pixels, but the trimmed frames are ${width}x${height}. Give a flat with their binning and orientation, or remove it.`,
    );
  const level = clippedSpread(samplePixels(response)).mean;
  if (!(Math.abs(level - 1) < 0.1))
    throw new InputError(
      `${path}: its pixels lie near ${significant(level, 3)}, not 1. Give a normalised flat, or remove it.`,
    );
  return response;
}

const axisParameter = choiceParameter("auto", ["auto", "x", "y"], "The axis along which the orders run.");

export function feedOf(frame: Dataset, map: OrderMap, asked: OrderMap["feed"] | "auto" = "auto"): OrderMap["feed"] {
  return asked === "auto" ? (frame.describe("echelle")?.feed ?? map.feed) : asked;
}

export const findOrders = defineGroupStep({
  name: "findOrders",
  help: "Combines an echelle's flats lamp by lamp, traces its orders, and measures their blaze, the slit function and the pixels' response. With no flats, it traces a star.",
  parameters: {
    dispersion_axis: axisParameter,
    feed: choiceParameter("auto", ["auto", "fibre", "slit"], "Only a slit has sky beside the star, and tilted lines."),
    fibre: numberParameter(1, "Which of two fibres to follow: 1 is the one at lower pixels.", {
      min: 1,
      max: 2,
      integer: true,
    }),
    pixel_flat: fileParameter(
      "A normalised flat of the trimmed frame, in place of the response that the night's flats give.",
    ),
  },
  run(frames, values) {
    requireOneSize(frames);
    const stacks = new Map(groupBy(frames, lightOf).map((group) => [lightOf(group[0]), combine(group)]));
    const throughSlit = [...stacks]
      .filter(([light]) => (stacks.has("edges") ? light === "edges" : light !== "diffuse"))
      .map(([, planes]) => planes);
    if (throughSlit.length === 0)
      throw new InputError("Its flats are all diffused, and show no orders. Add flats taken without the diffuser.");
    const raw = throughSlit.reduce((total, { data, variance, mask }) => ({
      width: total.width,
      height: total.height,
      data: addScaled(total.data, data, 1),
      variance: addScaled(total.variance, variance, 1),
      mask: joinFlags(total.mask, mask),
    }));
    const axis =
      values.dispersion_axis === "auto"
        ? (frames[0].describe("echelle")?.axis ?? orderAxis(raw))
        : values.dispersion_axis;
    const image = alongX(raw, axis);
    const traced = traceOrders(image, axis, values.fibre);
    if (traced.orders.length < 2)
      throw new InputError(
        "No echelle orders could be traced in it. Check the frames, or set findOrders:dispersion_axis.",
      );
    const onStar = stacks.has("star");
    const stated = feedOf(frames[0], traced, values.feed);
    const map = { ...traced, feed: onStar ? "fibre" : stated } as const;

    const diffuse = stacks.get("diffuse");
    const given = values.pixel_flat ? readPixelFlat(values.pixel_flat, raw) : diffuse && diffuseResponse(diffuse);
    const response = given ? alongX(given, axis) : emptyPlanes(image.width, image.height);
    if (!given) response.data.fill(1);
    const names = LAMPS.filter((light) => stacks.has(light));
    const lamps = names.map((light) => ({
      planes: alongX(stacks.get(light) as Planes, axis),
      lines: light === "flash" || light === "edges",
    }));
    const keep = values.pixel_flat !== "" && !stacks.has("fringe");
    const lit = lamps.length > 0 ? measureBlazes(lamps, map, response, keep) : undefined;
    const blazes = map.orders.map((_, k) => lit?.[k].blaze ?? new Float64Array(image.width).fill(NaN));
    const slitFunctions = map.orders.flatMap((order) => {
      if (map.feed !== "slit") return [];
      const strip = cutStrip(image, order);
      subtractScatteredLight(strip, image, order);
      for (const [at, level] of cutStrip(response, order).data.entries()) strip.data[at] /= level || 1;
      return [measureSlitFunction(strip, order).map((level) => rounded(level, 4))];
    });

    const findings: Finding[] = map.missing.map(({ row }) =>
      warning(`The order near pixel ${Math.round(row + 1)} shows no light, and is left out.`),
    );
    for (const row of map.paired ? [] : untracedRows(image, map))
      findings.push(
        warning(`There is light beyond pixel ${row + 1} that could not be told apart into orders, and is left out.`),
      );
    if (onStar && stated === "slit")
      findings.push(doubt("With no flat, the slit's ends are unknown, so no sky can be subtracted. Add lamp flats."));
    if (!lit) findings.push(warning("With no lamp flat, there is no blaze, and any fringes remain. Add lamp flats."));
    if (map.paired)
      findings.push(
        warning(
          `The orders come in pairs, and fibre ${values.fibre} was followed. If the star is in the other, set findOrders:fibre.`,
        ),
      );
    if (map.rmsPixels > 0.3)
      findings.push(doubt(`The orders stray ${significant(map.rmsPixels, 2)} pixels from their traces.`));
    const saturated = flaggedFraction(image.mask, DQ.saturated);
    if (saturated > 0.005) findings.push(doubt(`${percent(saturated)} of the flat is saturated.`));
    const uses = names.map(
      (light, i) => `${light} for ${counted(lit?.filter(({ lamp }) => lamp === i).length ?? 0, "order")}`,
    );
    if (names.length > 1) findings.push(info(`Its lamps were joined: ${uses.join(", ")}.`));

    const own = alongX(response, axis);
    const extension = onlyExtension(frames[0]);
    const model: FlatModel = { ...map, fromLamp: !!lit, ...(map.feed === "slit" && { slitFunctions }) };
    const result = frames[0].derive({
      phu: frames[0].phu.copy().set("NCOMBINE", frames.length, "Frames combined"),
      extensions: [extension.derive({ planes: { ...raw, mask: joinFlags(raw.mask, own.mask) } })],
      origins: frames.flatMap(({ origins }) => origins),
      tables: modelTables(model, blazes),
      arrays: new Map([
        ["RESPONSE", new NdArray(own.data, extension.shape)],
        ["RESPVAR", new NdArray(own.variance, extension.shape)],
      ]),
    });
    const qa = {
      frameCount: frames.length,
      dispersionAxis: axis,
      feed: map.feed,
      orderCount: map.orders.length,
      orderWidthPixels: rounded(median(map.orders.map(({ width }) => width)), 1),
      traceRmsPixels: rounded(map.rmsPixels, 3),
    };
    return { result, findings, qa, plots: lit ? [blazePlot(blazes)] : [], overlays: orderOverlays(map, image) };
  },
});
