import { InputError } from "../base/errors.js";
import { readFully, withOpenFile } from "../base/files.js";
import type { Spectrum } from "../science/spectra/tools/spectrum.js";
import { finishSpectrum, type SpectrumReadOptions } from "./raw-spectrum.js";
import { readFitsSpectra } from "./read-fits.js";
import { readTextSpectra } from "./read-text.js";

/** By content, since names mislead. A header that was written out as text has line ends. */
export function isFitsFile(path: string): boolean {
  const start = Buffer.alloc(160);
  try {
    withOpenFile(path, (descriptor) => readFully(descriptor, start, 0));
  } catch (error) {
    throw Object.assign(error as Error, { path });
  }
  const text = start.toString("latin1");
  return (text.startsWith("SIMPLE ") && !/[\n\r]/.test(text)) || text.startsWith("\x1f\x8b") || text.startsWith("BZh");
}

/** Every spectrum in a file: one for each aperture, fibre or echelle order. */
export function readSpectra(path: string, options: SpectrumReadOptions = {}): Spectrum[] {
  const found = (isFitsFile(path) ? readFitsSpectra : readTextSpectra)(path, options);
  return found.map((raw) => finishSpectrum(raw, path, options));
}

export interface SpectrumChoice extends SpectrumReadOptions {
  /** Among several in the file, counted from 1. */
  readonly index?: number;
  /** The number of an echelle order. */
  readonly order?: number;
}

/** The spectra that `index` and `order` leave. */
export function chooseSpectra(all: readonly Spectrum[], { index, order }: SpectrumChoice): Spectrum[] {
  const [{ name }] = all;
  const ofOrder = all.filter((each) => order === undefined || each.order === order);
  if (ofOrder.length === 0) {
    const orders = all.flatMap((each) => each.order ?? []);
    const known = orders.length > 0 ? `Its orders are ${Math.min(...orders)} to ${Math.max(...orders)}` : "It has none";
    throw new InputError(`${name}: it has no order ${order}. ${known}.`);
  }
  if (index === undefined) return ofOrder;
  if (ofOrder[index - 1]) return [ofOrder[index - 1]];
  throw new InputError(`${name}: it has no spectrum ${index}. They are 1 to ${ofOrder.length}.`);
}

/** One spectrum of a file. Of several apertures, it is the first, with a note; an echelle's order must be named. */
export function readSpectrum(path: string, options: SpectrumChoice = {}): Spectrum {
  const [first, ...others] = chooseSpectra(readSpectra(path, options), options);
  if (others.length === 0) return first;
  if (others.some(({ order }) => order !== first.order)) {
    throw new InputError(`${path}: it holds ${others.length + 1} orders. Choose one with --order, or splice them.`);
  }
  const note = `${path}: the first of its ${others.length + 1} spectra was read. --index chooses another.`;
  return { ...first, notes: [...first.notes, note] };
}
