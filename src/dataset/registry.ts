import { InputError } from "../base/errors.js";
import { type HeaderView, type Instrument, lineage } from "./instrument.js";

const instruments = new Map<string, Instrument>();

/** Makes an instrument known to `identifyInstrument`, in place of any other of the same name. */
export function registerInstrument(instrument: Instrument): void {
  instruments.set(instrument.name, instrument);
}

export function registeredInstruments(): Instrument[] {
  return [...instruments.values()];
}

/** The most specific instrument that recognises the frame. Two unrelated ones are an error, never a silent choice. */
export function identifyInstrument(view: HeaderView): Instrument | undefined {
  const matching = registeredInstruments().filter((instrument) => instrument.matches(view));
  const ancestors = new Set(matching.flatMap((instrument) => lineage(instrument.parent)));
  const best = matching.filter((instrument) => !ancestors.has(instrument));
  if (best.length > 1) {
    const names = best.map(({ name }) => name).join(" and ");
    throw new InputError(`${view.path}: both ${names} claim this frame. Choose one with --instrument.`);
  }
  return best[0];
}
