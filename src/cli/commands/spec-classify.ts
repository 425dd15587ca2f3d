import { readSpectrum, type SpectrumChoice } from "../../formats/read.js";
import { readTemplates } from "../../formats/snid-templates.js";
import { describeClassification, plotSpectra } from "../../report/spectrum-plots.js";
import { type Classification, type ClassifyOptions, classifySpectrum } from "../../science/classify/classify.js";
import { measureEach } from "../spectrum-files.js";

const SHOWN_MATCHES = 5;

interface Flags extends SpectrumChoice, ClassifyOptions {
  readonly templates: string;
  readonly probability?: number;
  readonly plot?: string;
  readonly json?: boolean;
}

function describe(result: Classification): string {
  const rows = result.matches
    .slice(0, SHOWN_MATCHES)
    .map(
      ({ name, subtype, ageDays, redshift, rlap }) =>
        `  ${name.padEnd(12)} ${subtype.padEnd(9)} ${(ageDays === null ? "" : `${ageDays.toFixed(1)} d`).padStart(8)}  z ${redshift.toFixed(4)}  rlap ${rlap.toFixed(1)}`,
    );
  return [describeClassification(result), ...rows].join("\n");
}

export function execute(files: string[], flags: Flags): Promise<number> {
  const library = readTemplates(flags.templates);
  return measureEach(
    files,
    flags,
    (file) => classifySpectrum(readSpectrum(file, flags), library, { ...flags, leastProbability: flags.probability }),
    describe,
    (path, file, classification) => plotSpectra(path, readSpectrum(file, flags), { classification }),
  );
}
