// The numbers under the pointer, and the curves that the page plots.
import { DQ } from "../array/planes.js";
import { type Range, Section } from "../array/section.js";
import { InputError } from "../base/errors.js";
import { significant } from "../base/format.js";
import type { Dataset } from "../dataset/dataset.js";
import { LAMPS, lampList } from "../science/spectra/wavelength/index.js";
import { type OpenLayer, planesOf } from "./layers.js";
import type { Arc, Pixel, Spectrum } from "./protocol.js";
import { readWindow, type Slice } from "./tiles.js";

/** Seven figures are all that float32 holds, and halve the size of the answer. */
const shortened = (values: ArrayLike<number>, figures: number = 7): number[] =>
  Array.from(values, (value) => significant(value, figures));

function sexagesimal(value: number, decimals: number): string {
  const seconds = Number((3600 * Math.abs(value)).toFixed(decimals));
  const whole = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60].map((part) =>
    String(part).padStart(2, "0"),
  );
  return [...whole, (seconds % 60).toFixed(decimals).padStart(decimals + 3, "0")].join(":");
}

function worldAt({ wcs }: OpenLayer, x: number, y: number): string | undefined {
  const world = wcs?.pixelToWorld(...Array.from({ length: wcs.pixelAxisCount }, (_, axis) => [x, y][axis] ?? 0));
  if (!wcs || !world?.every(Number.isFinite)) return undefined;
  if (!wcs.celestialAxes) {
    const measured = wcs.axes
      .slice(0, 2)
      .flatMap(({ unit }, i) => (/^(pix|$)/.test(unit) ? [] : `${significant(world[i], 6)} ${unit}`));
    return measured.join(", ").replace("Angstrom", "Å") || undefined;
  }
  const [longitude, latitude] = wcs.celestialAxes.map((axis) => world[axis]);
  const [first, second] = wcs.celestialAxes.map((axis) => wcs.axes[axis].type);
  if (first !== "RA") return `${first} ${longitude.toFixed(5)}°, ${second} ${latitude.toFixed(5)}°`;
  return `${sexagesimal(((longitude + 360) % 360) / 15, 3)} ${latitude < 0 ? "-" : "+"}${sexagesimal(latitude, 2)}`;
}

function rangesAt({ extension: { shape } }: OpenLayer, x: number, y: number): [Range, Range] {
  const [height, width] = shape.slice(-2);
  if (x >= width || y >= height) throw new InputError("That pixel lies outside the image.");
  return [
    [x, x + 1],
    [y, y + 1],
  ];
}

export function readPixel(layer: OpenLayer, slice: Slice, x: number, y: number): Pixel {
  const { extension } = layer;
  const read = (show: Slice["show"]) => readWindow(extension, { ...slice, show }, ...rangesAt(layer, x, y));
  const { data, mask } = read("data");
  const flags = Object.entries(DQ).filter(([, bit]) => (mask?.[0] ?? 0) & bit);
  return {
    x,
    y,
    value: data[0],
    error: extension.stored.variance && read("error").data[0],
    flags: flags.map(([name]) => name.replace(/[A-Z]/, (letter) => ` ${letter.toLowerCase()}`)),
    world: worldAt(layer, x, y),
  };
}

export function readSpaxel(layer: OpenLayer, x: number, y: number): Spectrum {
  const { stored, shape, header } = layer.extension;
  const planes = planesOf(layer);
  if (!planes) throw new InputError("It is not a cube.");
  const section = new Section(...rangesAt(layer, x, y), [0, shape[0]]);
  return {
    wavelength: planes.values,
    wavelengthUnit: planes.unit,
    flux: shortened(stored.data.floats(section)),
    error: stored.variance && shortened(stored.variance.floats(section).map(Math.sqrt)),
    mask: Array.from(stored.mask?.floats(section) ?? new Uint8Array(shape[0])),
    unit: header.text("BUNIT") ?? "",
  };
}

/** A product's spectrum, or one of an echelle's orders: by default the middle one. */
export function readSpectrum({ tables, filename }: Dataset, wanted?: number): Spectrum {
  const table = tables.get("SPECTRUM");
  if (!table) throw new InputError(`${filename} holds no spectrum.`);
  const numbers = table.has("ORDER") ? table.numbers("ORDER") : undefined;
  const orders = numbers && [...new Set(numbers)];
  const order = orders && (orders.find((each) => each === wanted) ?? orders[orders.length >> 1]);
  const rows = numbers && order !== undefined ? [numbers.indexOf(order), numbers.lastIndexOf(order) + 1] : [];
  const column = (name: string, figures?: number): number[] =>
    shortened(table.numbers(name).subarray(...rows), figures);
  return {
    ...{
      orders,
      order,
      wavelength: column("WAVELENGTH", 9),
      wavelengthUnit: "Å",
      unit: table.column("FLUX").unit ?? "",
    },
    ...{ flux: column("FLUX"), error: column("UNCERTAINTY"), sky: column("SKY"), mask: column("DQ") },
  };
}

/** `lamps` are as the arc's QA names them. With none known, the lines of the usual ones are offered. */
export function readArc({ tables, filename }: Dataset, lamps: string): Arc {
  const table = tables.get("WAVECAL");
  if (!table) throw new InputError(`${filename} is not a longslit arc.`);
  const known = lamps.split(", ").filter((lamp) => LAMPS.includes(lamp));
  return {
    pixel: [...table.numbers("PIXEL")],
    flux: shortened(table.numbers("FLUX")),
    wavelength: table.has("WAVELENGTH") ? shortened(table.numbers("WAVELENGTH"), 9) : undefined,
    lampLines: lampList(known.length > 0 ? known : ["He Ne Ar Hg Cd"]).lines,
  };
}

export function headerText({ phu, extensions }: Dataset): string[] {
  const headers = new Set([phu, ...extensions.map(({ header }) => header)]);
  return [...headers].map((header) => header.toString());
}
