import { convertSpectrum } from "../../science/spectra/tools/convert.js";
import { changeEach, type OutputFlags } from "../spectrum-files.js";

interface Flags extends OutputFlags {
  readonly toUnit?: string;
  readonly toMedium?: "air" | "vacuum";
}

export function execute(files: string[], flags: Flags): number {
  const conversion = { unit: flags.toUnit, medium: flags.toMedium };
  return changeEach(files, flags, (spectra) => spectra.map((each) => convertSpectrum(each, conversion)));
}
