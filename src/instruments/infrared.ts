import type { HeaderView } from "../dataset/instrument.js";

/** Central wavelengths of the broad near-infrared bands, in microns. */
const BANDS: Record<string, number> = {
  J: 1.25,
  H: 1.63,
  K: 2.2,
  KS: 2.15,
  KSHORT: 2.15,
  KP: 2.12,
  KPRIME: 2.12,
  "K'": 2.12,
};
/** Keywords that only an array read without a shutter has. */
const ARRAY_KEYWORDS = [
  "COADDS",
  "CO_ADDS",
  "NCOADDS",
  "ESO DET DIT",
  "DIT",
  "NDIT",
  "FSAMPLE",
  "FOWLER",
  "NFOWLER",
  "SAMPMODE",
  "LNRS",
];

function readsLikeAnArray(view: HeaderView): boolean {
  return view.get(...ARRAY_KEYWORDS) !== undefined && view.get("BIASSEC", "ESO DET WIN1 UIT1") === undefined;
}

/** The filter's wavelength, if it is a near-infrared band. Amateurs call H-alpha "H", so that needs more evidence. */
export function infraredWavelength(view: HeaderView): number | undefined {
  const band =
    view
      .describe("filterName")
      ?.toUpperCase()
      .replace(/[_-]?(BAND|MKO|2MASS)$|[_ ]/g, "") ?? "";
  if (!Object.hasOwn(BANDS, band)) return undefined;
  return readsLikeAnArray(view) || (band !== "H" && view.get("BIASSEC", "XPIXSZ") === undefined)
    ? BANDS[band]
    : undefined;
}
