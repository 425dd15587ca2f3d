import { readSpectrum, type SpectrumChoice } from "../../formats/read.js";
import { describeGradient, plotSpectra } from "../../report/spectrum-plots.js";
import { measureGradient } from "../../science/spectra/tools/gradient.js";
import type { WavelengthRange } from "../../science/spectra/tools/spectrum.js";
import { measureEach } from "../spectrum-files.js";

interface Flags extends SpectrumChoice {
  readonly range?: WavelengthRange[];
  readonly reference?: number;
  readonly plot?: string;
  readonly json?: boolean;
}

export function execute(files: string[], flags: Flags): Promise<number> {
  return measureEach(
    files,
    flags,
    (file) => measureGradient(readSpectrum(file, flags), { ranges: flags.range, referenceAngstrom: flags.reference }),
    describeGradient,
    (path, file, gradient) => plotSpectra(path, readSpectrum(file, flags), { gradient }),
  );
}
