import { readSpectrum } from "../../formats/read.js";
import { divideSpectra } from "../../science/spectra/tools/divide.js";
import { type OutputFlags, writeResult } from "../spectrum-files.js";

interface Flags extends OutputFlags {
  readonly output: string;
  readonly shift?: number | "measure";
  readonly scaleAt?: number;
  readonly scalePixels?: number;
}

export function execute(file: string, divisor: string, flags: Flags): number {
  const options = { shiftAngstrom: flags.shift, scaleAtAngstrom: flags.scaleAt, scalePixels: flags.scalePixels };
  const ratio = divideSpectra(readSpectrum(file, flags), readSpectrum(divisor, flags), options);
  const { header } = ratio;
  if (flags.shift === "measure") console.error(`The shift is ${header.get("DIVSHIFT")} ± ${header.get("DIVSHERR")} Å.`);
  return writeResult(ratio, [file, divisor], flags);
}
