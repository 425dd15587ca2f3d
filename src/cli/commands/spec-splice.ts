import { InputError } from "../../base/errors.js";
import { type SpliceOptions, spliceSpectra } from "../../science/spectra/tools/splice.js";
import { listedFiles, type OutputFlags, readChosen, writeResult } from "../spectrum-files.js";

export function execute(given: string[], flags: OutputFlags & SpliceOptions & { readonly output: string }): number {
  const files = listedFiles(given);
  const pieces = files.flatMap((file) => {
    const spectra = readChosen(file, flags);
    if (new Set(spectra.map(({ order }) => order)).size === spectra.length) return spectra;
    throw new InputError(
      `${file}: it holds several apertures, which may be different objects. Choose one with --index.`,
    );
  });
  return writeResult(spliceSpectra(pieces, flags), files, flags);
}
