// What the slices' flat and arc hold, and how a frame finds its own part of them.
import { emptyPlanes, type Planes } from "../../array/planes.js";
import { Table } from "../../array/table.js";
import { InputError } from "../../base/errors.js";
import type { Dataset } from "../../dataset/dataset.js";
import type { Slicer } from "../../dataset/slicer.js";
import type { SliceLight } from "../../science/ifu/slices/flat.js";
import { putSlice, type SliceLayout, sliceOf, turnedRound } from "../../science/ifu/slices/layout.js";
import type { SliceOptics } from "../../science/ifu/slices/optics.js";
import { shiftedModel, type Tilt, tiltMap, type WavelengthModel } from "../../science/spectra/wavelength/index.js";
import type { StepContext } from "../step.js";
import { storedModel } from "../stored-model.js";

export const LAYOUT_TABLE = "SLICEMAP";
export const LIGHT_TABLE = "SLICELIGHT";
export const WAVE_TABLE = "SLICEWAVE";
/** Lists the numbers of the slices in a frame that has been cut. */
export const SLICES_KEYWORD = "SLICES";
export const FLEXURE_KEYWORD = "FLEXURE";
export const DRIFT_KEYWORD = "ROWDRIFT";
export const SKY_KEYWORD = "SKYCORR";

export interface SliceWavelengths {
  readonly fwhmPixels: number;
  /** Between the outermost lines. */
  readonly coveredAngstrom: readonly [number, number];
  /** Each tilt's reference row is a row of the whole detector. */
  readonly slices: readonly { readonly number: number; readonly model: WavelengthModel; readonly tilt: Tilt }[];
}

function masterFor<T>(frame: Dataset, context: StepContext, kind: "flat" | "arc", table: string): [Dataset, T] {
  const master = context.calibration(kind, frame);
  if (!master)
    throw new InputError(
      `${frame.path}: no usable ${kind} matches it, and its slices cannot be reduced without one. Add one taken with its grating, or name one in the log.`,
    );
  return [master, storedModel(master, table, `${kind} of slices`)];
}

export function slicerOf(frame: Dataset): Slicer & { readonly binning: readonly [x: number, y: number] } {
  const slicer = frame.describe("slicer");
  if (!slicer)
    throw new InputError(
      `${frame.path}: its instrument does not say how its slices lie. Give the descriptor slicer in an instrument module.`,
    );
  const [x = 1, y = 1] = frame.describe("binning")?.split("x").map(Number) ?? [];
  return { ...slicer, binning: [x, y] };
}

/** A trimmed frame the right way up, and the detector's binned row at which it begins. */
export function upright(frame: Dataset): { planes: Planes; origin: number } {
  const { turned, firstRow, binning } = slicerOf(frame);
  const [extension] = frame.extensions;
  if (frame.phu.has(SLICES_KEYWORD) || extension.unit !== "electron")
    throw new InputError(
      `${frame.path}: it is not a whole frame in electrons. Take the raw frame as far as addVAR, and no further.`,
    );
  return {
    planes: turned ? turnedRound(extension.planes()) : extension.planes(),
    origin: Math.round(firstRow / binning[1]),
  };
}

export function flatFor(frame: Dataset, context: StepContext): [flat: Dataset, layout: SliceLayout] {
  return masterFor<SliceLayout>(frame, context, "flat", LAYOUT_TABLE);
}

export function wavelengthsFor(frame: Dataset, context: StepContext): SliceWavelengths {
  return masterFor<SliceWavelengths>(frame, context, "arc", WAVE_TABLE)[1];
}

/** The layout of a frame that has been cut. */
export function layoutOf(frame: Dataset, context: StepContext): SliceLayout {
  const numbers = frame.phu.text(SLICES_KEYWORD)?.split(" ").map(Number);
  if (!numbers || frame.extensions[0]?.tables.has("SPAXELS"))
    throw new InputError(`${frame.path}: it is not a stack of slices. Give what cutSlices or a later step left.`);
  const [flat, whole] = flatFor(frame, context);
  const layout = { ...whole, slices: whole.slices.filter(({ number }) => numbers.includes(number)) };
  const cutBy = frame.phu.number("SLICEROW");
  if (frame.extensions[0].shape[0] !== layout.height * layout.slices.length || cutBy !== layout.slices[0].firstRow)
    throw new InputError(`${frame.path}: it was cut with another flat than ${flat.filename}. Name that one.`);
  return layout;
}

/** Each slice of a cut frame with its wavelengths. One that the arc lacks borrows the nearest's, and is listed in `unsolved`. */
export function opticsOf(
  frame: Dataset,
  context: StepContext,
  flexure: number = 0,
): { optics: SliceOptics[]; layout: SliceLayout; arc: SliceWavelengths; unsolved: number[] } {
  const [layout, arc] = [layoutOf(frame, context), wavelengthsFor(frame, context)];
  const { width, height } = layout;
  const unsolved: number[] = [];
  const optics = layout.slices.map((slice, i): SliceOptics => {
    const [nearest] = arc.slices.toSorted(
      (a, b) => Math.abs(a.number - slice.number) - Math.abs(b.number - slice.number),
    );
    if (nearest.number !== slice.number) unsolved.push(i);
    const referenceRow = nearest.number === slice.number ? nearest.tilt.referenceRow - slice.firstRow : height >> 1;
    const tilt = tiltMap({ ...nearest.tilt, referenceRow }, width, height);
    return { ...slice, width, height, tilt, model: shiftedModel(nearest.model, flexure) };
  });
  return { optics, layout, arc, unsolved };
}

export function lightTable(lights: readonly SliceLight[]): Table {
  const joined = (name: keyof SliceLight): Float32Array => {
    const values = new Float32Array(lights.length * lights[0].lamp.length);
    for (const [i, light] of lights.entries()) values.set(light[name] ?? [], i * light.lamp.length);
    return values;
  };
  return new Table([
    { name: "LAMP", values: joined("lamp"), unit: "electron", description: "By column, slice after slice" },
    { name: "TWILIGHT", values: joined("twilight"), unit: "electron", description: "0 if there was none" },
  ]);
}

/** The flat's pixels and spectra for the slices of a layout. */
export function flatPartFor(
  frame: Dataset,
  context: StepContext,
  { slices, width, height }: SliceLayout,
): { name: string; planes: Planes; lights: SliceLight[] } {
  const [flat, whole] = flatFor(frame, context);
  const indices = slices.map((slice) => whole.slices.findIndex(({ number }) => number === slice.number));
  const all = flat.extensions[0].planes();
  const planes = indices.length === whole.slices.length ? all : emptyPlanes(width, height * indices.length);
  if (planes !== all) for (const [to, from] of indices.entries()) putSlice(planes, to, sliceOf(all, height, from));
  const [lamp, twilight] = ["LAMP", "TWILIGHT"].map((name) => (flat.tables.get(LIGHT_TABLE) as Table).numbers(name));
  const own = (values: Float64Array, i: number): Float64Array => values.subarray(i * width, (i + 1) * width);
  return {
    name: flat.filename,
    planes,
    lights: indices.map((i) => ({ lamp: own(lamp, i), twilight: own(twilight, i) })),
  };
}
