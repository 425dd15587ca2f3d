import { readSpectrum } from "../../formats/read.js";
import { type StackOptions, stackSpectra } from "../../science/spectra/tools/stack.js";
import { listedFiles, type OutputFlags, writeResult } from "../spectrum-files.js";

interface Flags extends OutputFlags, StackOptions {
  readonly output: string;
  readonly scale: boolean;
  readonly scaleAt?: number;
}

export function execute(given: string[], flags: Flags): number {
  const files = listedFiles(given);
  const spectra = files.map((file) => readSpectrum(file, flags));
  return writeResult(stackSpectra(spectra, { ...flags, scaleAtAngstrom: flags.scale && flags.scaleAt }), files, flags);
}
