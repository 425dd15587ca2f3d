import type { FibreBundle } from "../../../dataset/fibre-bundle.js";
import { pixelAt, type WavelengthModel, wavelengthAt } from "../../spectra/wavelength/index.js";
import type { Columns } from "./cut.js";

// Two slits' spectra lie end to end, and only the filter keeps them apart.

/** A filter still passes some light this far beyond its half-power points. */
const FILTER_TAIL_ANGSTROM = 70;
/** How far the spectra may lie from where the header puts them, as a share of the detector. */
const SLACK = 0.03;

type Band = readonly [number, number];

/** Each slit's wavelengths as the header gives them. */
export function nominalModels(
  { slits, centreAngstrom, dispersionAngstrom }: FibreBundle,
  width: number,
): WavelengthModel[] {
  return slits.map(({ offsetPixels }) => ({
    ...{ format: 1, centrePixel: (width - 1) / 2 + offsetPixels, halfWidthPixels: 1, limits: [0, width - 1] },
    coefficients: [centreAngstrom, dispersionAngstrom],
  }));
}

/**
 * For each slit, the wavelengths within the passband that no other slit's light reaches. `buffer` widens what is cut
 * by that share of the overlap.
 */
export function cleanBands(models: readonly WavelengthModel[], [blue, red]: Band, buffer: number): Band[] {
  const lit = [blue - FILTER_TAIL_ANGSTROM, red + FILTER_TAIL_ANGSTROM];
  return models.map((own) => {
    let [low, high] = [blue, red];
    for (const other of models.filter((model) => model !== own)) {
      const [from, to] = lit.map((angstrom) => wavelengthAt(own, pixelAt(other, angstrom)));
      if (from < lit[0]) low = Math.max(low, to + buffer * Math.max(0, to - lit[0]));
      else high = Math.min(high, from - buffer * Math.max(0, lit[1] - from));
    }
    return [low, high];
  });
}

/** For each slit, the columns that should be its alone, and a wider range that is sure to hold them. */
export function slitColumns(bundle: FibreBundle, width: number): { columns: Columns; clean: Columns }[] {
  const models = nominalModels(bundle, width);
  const within = (x: number): number => Math.max(0, Math.min(width, Math.round(x)));
  return cleanBands(models, bundle.passbandAngstrom, 0).map(([blue, red], i) => {
    const ends = [blue, Math.max(blue, red)].map((angstrom) => pixelAt(models[i], angstrom));
    const [from, to] = [Math.min(...ends), Math.max(...ends)];
    return { clean: [within(from), within(to)], columns: [within(from - SLACK * width), within(to + SLACK * width)] };
  });
}
