import type { SpectrumChoice } from "../../formats/read.js";
import { plotSpectra, type SpectrumPlotOptions } from "../../report/spectrum-plots.js";
import { Exit } from "../options.js";
import { plain } from "../plain.js";
import { listedFiles, readChosen, warnOf } from "../spectrum-files.js";

export async function execute(
  files: string[],
  flags: SpectrumChoice & SpectrumPlotOptions & { readonly output: string },
): Promise<number> {
  const spectra = listedFiles(files).flatMap((file) => readChosen(file, flags));
  await plotSpectra(flags.output, spectra, flags);
  warnOf(spectra);
  console.log(plain(flags.output));
  return Exit.done;
}
