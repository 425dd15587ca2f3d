import { InputError } from "../../base/errors.js";
import { checkRanges, type FlagOptions, withFlags } from "../../science/spectra/tools/quality.js";
import type { Spectrum } from "../../science/spectra/tools/spectrum.js";
import { changeEach, type OutputFlags } from "../spectrum-files.js";

export function execute(files: string[], flags: OutputFlags & FlagOptions): number {
  const ranges = [...(flags.bad ?? []), ...(flags.good ?? [])];
  if (ranges.length === 0) throw new InputError("Give a range, with --bad or --good.");
  const change = (spectra: Spectrum[]): Spectrum[] => {
    checkRanges(spectra, ranges);
    return spectra.map((each) => withFlags(each, flags));
  };
  return changeEach(files, flags, change, true);
}
