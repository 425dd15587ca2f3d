import { type BinOptions, binSpectrum } from "../../science/spectra/tools/bin.js";
import { changeEach, type OutputFlags } from "../spectrum-files.js";

export function execute(files: string[], flags: OutputFlags & BinOptions & { readonly width?: number }): number {
  return changeEach(files, flags, (spectra) =>
    spectra.map((each) => binSpectrum(each, { ...flags, widthAngstrom: flags.width })),
  );
}
