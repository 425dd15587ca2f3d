import { rounded, significant } from "../../base/format.js";
import type { SpectrumChoice } from "../../formats/read.js";
import { median } from "../../numerics/statistics.js";
import { goodPixels, type Spectrum } from "../../science/spectra/tools/spectrum.js";
import { printForEachFile } from "../each-file.js";
import { plain } from "../plain.js";
import { listedFiles, readChosen, warnOf } from "../spectrum-files.js";

function lineFor(spectrum: Spectrum, json?: boolean): string {
  const { name: file, wavelength, flux, uncertainty, medium, unit = null, order = null, header, notes } = spectrum;
  const good = goodPixels(spectrum);
  const [fromAngstrom, toAngstrom] = [wavelength[0], wavelength[wavelength.length - 1]].map((at) => rounded(at, 4));
  const signalToNoise = uncertainty ? significant(median(good.map((i) => flux[i] / uncertainty[i])), 3) : null;
  const object = header.text("OBJECT") ?? null;
  const pixels = { pixels: flux.length, goodPixels: good.length };
  if (json)
    return JSON.stringify({
      file,
      object,
      order,
      ...pixels,
      fromAngstrom,
      toAngstrom,
      medium,
      unit,
      signalToNoise,
      notes,
    });
  const parts = [
    object,
    order !== null && `order ${order}`,
    `${good.length} of ${flux.length} pixels good`,
    `${fromAngstrom} to ${toAngstrom} Å${medium === "unknown" ? "" : ` in ${medium}`}`,
    unit === null ? "no flux unit" : `flux in ${unit}`,
    signalToNoise === null ? "no errors" : `median S/N ${signalToNoise}`,
  ];
  return plain(`${file}: ${parts.filter(Boolean).join(", ")}`);
}

export function execute(files: string[], flags: SpectrumChoice & { readonly json?: boolean }): number {
  return printForEachFile(listedFiles(files), (file) => {
    const spectra = readChosen(file, flags);
    warnOf(spectra);
    return spectra.map((spectrum) => lineFor(spectrum, flags.json)).join("\n");
  });
}
