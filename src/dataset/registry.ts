import { InputError } from "../base/errors.js";
import { didYouMean } from "../base/suggest.js";
import { type HeaderView, type Instrument, lineage } from "./instrument.js";

const instruments = new Map<string, Instrument>();

/** Makes an instrument known to `identifyInstrument`, in place of any other of the same name. */
export function registerInstrument(instrument: Instrument): void {
  instruments.set(instrument.name, instrument);
}

/** Forgets an instrument. Datasets that are already open keep it, and so do its children. */
export function unregisterInstrument(instrument: Instrument | string): void {
  const name = typeof instrument === "string" ? instrument : instrument.name;
  if (!instruments.delete(name)) {
    throw new InputError(`No instrument ${name} is registered.${didYouMean(name, instruments.keys())}`);
  }
}

export function registeredInstruments(): Instrument[] {
  return [...instruments.values()];
}

/** The most specific instrument that recognises the frame. Two unrelated ones are an error, never a silent choice. */
export function identifyInstrument(view: HeaderView): Instrument | undefined {
  const matching = registeredInstruments().filter((instrument) => instrument.matches(view));
  // By name, so that a parent which was registered again still gives way to its children.
  const descends = (child: Instrument, parent: Instrument): boolean =>
    child !== parent && lineage(child.parent).some(({ name }) => name === parent.name);
  const best = matching.filter((instrument) => !matching.some((other) => descends(other, instrument)));
  if (best.length > 1) {
    const names = best.map(({ name }) => name).join(" and ");
    throw new InputError(
      `${view.path}: both ${names} claim this frame. Choose one with --instrument, or make one the parent of the other.`,
    );
  }
  return best[0];
}
