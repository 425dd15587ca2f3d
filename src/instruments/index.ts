import { existsSync, readdirSync } from "node:fs";
import { InputError } from "../base/errors.js";
import { importUserModule } from "../base/modules.js";
import { packagePath } from "../base/package.js";
import { didYouMean } from "../base/suggest.js";
import type { Instrument } from "../dataset/instrument.js";
import { registeredInstruments, registerInstrument } from "../dataset/registry.js";
import { readInstrumentFile } from "./definition.js";
import { GEMINI_INSTRUMENTS } from "./gemini/index.js";
import { generic } from "./generic.js";
import { MAGELLAN_INSTRUMENTS } from "./magellan.js";
import { nirc2 } from "./nirc2.js";
import { sedm } from "./sedm.js";
import { wifes } from "./wifes.js";

registerInstrument(generic);
registerInstrument(nirc2);
registerInstrument(sedm);
registerInstrument(wifes);
for (const instrument of GEMINI_INSTRUMENTS) registerInstrument(instrument);
for (const instrument of MAGELLAN_INSTRUMENTS) registerInstrument(instrument);
for (const file of readdirSync(packagePath("instruments")).sort()) {
  registerInstrument(readInstrumentFile(packagePath(`instruments/${file}`)));
}

/** Declares an instrument in code. Whatever it leaves undefined, its parent works out: by default, `generic`. */
export function defineInstrument(definition: Pick<Instrument, "name"> & Partial<Instrument>): Instrument {
  return { parent: generic, matches: () => false, descriptors: {}, ...definition };
}

async function importInstrument(path: string): Promise<Instrument> {
  const exported = (await importUserModule(path)).default as Partial<Instrument> | undefined;
  if (typeof exported?.name !== "string" || typeof exported !== "object") {
    throw new InputError(`${path}: its default export is not an instrument. Export the result of defineInstrument.`);
  }
  return defineInstrument({ ...exported, name: exported.name });
}

/** A registered instrument by name, or the one that a TOML file or a module defines. */
export async function loadInstrument(nameOrPath: string): Promise<Instrument> {
  const known = registeredInstruments();
  const named = known.find(({ name }) => name.toLowerCase() === nameOrPath.toLowerCase());
  if (named) return named;
  if (!existsSync(nameOrPath)) {
    const names = known.map(({ name }) => name);
    throw new InputError(
      `There is no instrument or file ${nameOrPath}.${didYouMean(nameOrPath, names)} The instruments are ${names.join(", ")}.`,
    );
  }
  return /\.[cm]?[jt]s$/.test(nameOrPath) ? importInstrument(nameOrPath) : readInstrumentFile(nameOrPath);
}
