import { Table } from "../../array/table.js";
import type { Dataset } from "../../dataset/dataset.js";
import { OWN_TABLE } from "../../formats/read-fits.js";
import type { ExtractedSpectrum } from "../../science/spectra/spectrum.js";

// Once extracted, a dataset has no arrays: its spectra are the tables SPECTRUM (the target), SPECTRUM2 and so on.

/** A spectrum of one object on the slit. */
export interface Aperture extends ExtractedSpectrum {
  readonly unit: string;
  /** Its one-based place along the slit at each pixel, in the trimmed frame. */
  readonly trace: Float64Array;
  /** The flux and its error in electrons, once it is calibrated. */
  readonly counts?: Float64Array;
  readonly countsUncertainty?: Float64Array;
  readonly calibrationError?: Float64Array;
  readonly telluric?: Float64Array;
}

const CALIBRATED = [
  ["counts", { name: "COUNTS", unit: "electron", description: "FLUX before calibration" }],
  ["countsUncertainty", { name: "COUNTS_UNCERTAINTY", unit: "electron", description: "One sigma" }],
  ["calibrationError", { name: "CAL_UNCERTAINTY", description: "Sensitivity's relative error; not in UNCERTAINTY" }],
  ["telluric", { name: "TELLURIC", description: "Transmission divided out of the first exposure" }],
] as const;

export function aperturesOf({ tables }: Dataset): Aperture[] {
  return [...tables]
    .filter(([name]) => OWN_TABLE.test(name))
    .map(([, table]) => ({
      wavelength: table.numbers("WAVELENGTH"),
      flux: table.numbers("FLUX"),
      uncertainty: table.numbers("UNCERTAINTY"),
      mask: Uint16Array.from(table.numbers("DQ")),
      sky: table.numbers("SKY"),
      boxFlux: table.numbers("BOX_FLUX"),
      boxUncertainty: table.numbers("BOX_UNCERTAINTY"),
      trace: table.numbers("TRACE"),
      unit: table.column("FLUX").unit ?? "electron",
      ...Object.fromEntries(
        CALIBRATED.filter(([, { name }]) => table.names.includes(name)).map(([key, { name }]) => [
          key,
          table.numbers(name),
        ]),
      ),
    }));
}

function toTable(aperture: Aperture): Table {
  const { wavelength, flux, uncertainty, mask, sky, boxFlux, boxUncertainty, trace, unit } = aperture;
  return new Table([
    { name: "WAVELENGTH", values: wavelength, unit: "Angstrom", description: "In air, in the observer's frame" },
    { name: "FLUX", values: flux, unit, description: "Optimal extraction" },
    { name: "UNCERTAINTY", values: uncertainty, unit, description: "One sigma" },
    { name: "DQ", values: Int16Array.from(mask), description: "0 is good" },
    { name: "SKY", values: sky, unit, description: "Under the object" },
    { name: "BOX_FLUX", values: boxFlux, unit, description: "Plain sum over the aperture" },
    { name: "BOX_UNCERTAINTY", values: boxUncertainty, unit, description: "One sigma" },
    { name: "TRACE", values: trace, unit: "pixel", description: "Place along the slit; the first pixel is 1" },
    ...CALIBRATED.flatMap(([key, column]) => (aperture[key] ? [{ ...column, values: aperture[key] }] : [])),
  ]);
}

/** The dataset with these spectra, in place of its arrays and of any spectra that it had. */
export function withApertures(dataset: Dataset, apertures: readonly Aperture[]): Dataset {
  const spectra = apertures.map((aperture, i): [string, Table] => [`SPECTRUM${i > 0 ? i + 1 : ""}`, toTable(aperture)]);
  return dataset.derive({
    extensions: [],
    tables: new Map([...spectra, ...[...dataset.tables].filter(([name]) => !OWN_TABLE.test(name))]),
  });
}
