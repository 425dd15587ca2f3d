import { readSpectrum, type SpectrumChoice } from "../../formats/read.js";
import type { WavelengthRange } from "../../science/spectra/tools/spectrum.js";
import { measureVelocity, type Velocity } from "../../science/spectra/tools/velocity.js";
import { measureEach, readChosen } from "../spectrum-files.js";

interface Flags extends SpectrumChoice {
  readonly template: string;
  readonly templateVelocity?: number;
  readonly templateMedium?: "air" | "vacuum";
  readonly templateWavelengthUnit?: string;
  readonly limit?: number;
  readonly range?: WavelengthRange[];
  readonly json?: boolean;
}

function describe({ velocityKmS, uncertaintyKmS, barycentricKmS }: Velocity): string {
  const shown = (kmS: number): string =>
    kmS.toFixed(Math.max(0, Math.min(4, 1 - Math.floor(Math.log10(uncertaintyKmS)))));
  const barycentric = barycentricKmS === null ? "" : `; ${shown(barycentricKmS)} km/s barycentric`;
  return `${shown(velocityKmS)} ± ${shown(uncertaintyKmS)} km/s against the template${barycentric}`;
}

export function execute(files: string[], flags: Flags): Promise<number> {
  const reading = { medium: flags.templateMedium, wavelengthUnit: flags.templateWavelengthUnit };
  const hasOrders = readChosen(flags.template, reading).some(({ order }) => order !== undefined);
  const template = readSpectrum(flags.template, { ...reading, order: hasOrders ? flags.order : undefined });
  const options = { limitKmS: flags.limit, ranges: flags.range, templateVelocityKmS: flags.templateVelocity };
  return measureEach(files, flags, (file) => measureVelocity(readSpectrum(file, flags), template, options), describe);
}
