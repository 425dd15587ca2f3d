import { correctExtinction } from "../../engine/tools/spectrum-extinction.js";
import { changeEach, type OutputFlags } from "../spectrum-files.js";

interface Flags extends OutputFlags {
  readonly airmass?: number;
  readonly site?: string;
  readonly curve?: string;
}

export function execute(files: string[], flags: Flags): number {
  const options = { airmass: flags.airmass, site: flags.site, curveFile: flags.curve };
  return changeEach(files, flags, (spectra) => spectra.map((each) => correctExtinction(each, options)), true);
}
