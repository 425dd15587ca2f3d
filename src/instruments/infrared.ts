import type { HeaderView } from "../dataset/instrument.js";
import { COADDS } from "./timing.js";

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
const ARRAY_BANDS: Record<string, number> = {
  ...BANDS,
  ...{ JS: 1.24, PAB: 1.28, PABETA: 1.28, HCONT: 1.57, FEII: 1.64, H2: 2.12, BRG: 2.17, BRGAMMA: 2.17, KCONT: 2.27 },
};
/** Keywords that only an array read without a shutter has. */
const ARRAY_KEYWORDS = ["ESO DET DIT", "FSAMPLE", "FOWLER", "NFOWLER", "SAMPMODE", "LNRS"];
/** Those that a CCD's header seldom has. */
const ARRAY_HINTS = [...COADDS, "DIT", "TRUITIME", "EXPCOADD", "NREADS", "NUMREADS", "NDR", "NDRS"];
const ARRAY_NAMES = /hawaii|\bh[124]rg|hgcdte|insb|aladdin|nicmos|picnic|fowler/i;

const isCcd = (view: HeaderView): boolean => view.get("BIASSEC", "ESO DET WIN1 UIT1") !== undefined;

/** Whether the header shows an infrared array, whatever its filter. */
export function isInfraredArray(view: HeaderView): boolean {
  const names = ["DETECTOR", "DETNAME", "DETTYPE", "ESO DET CHIP NAME", "READMODE"].map((name) => view.text(name));
  return !isCcd(view) && (view.get(...ARRAY_KEYWORDS) !== undefined || ARRAY_NAMES.test(names.join(" ")));
}

function readsLikeAnArray(view: HeaderView): boolean {
  return isInfraredArray(view) || (!isCcd(view) && view.get(...ARRAY_HINTS) !== undefined);
}

/** The filter's wavelength, if it is a near-infrared band. Amateurs call H-alpha "H", so that needs more evidence. */
export function infraredWavelength(view: HeaderView): number | undefined {
  const name = view.describe("filterName")?.toUpperCase() ?? "";
  const band = name.replace(/[_-]?(BAND|MKO|2MASS)$|[_ -]/g, "");
  if (!Object.hasOwn(BANDS, band)) {
    // An array's wheels add blockers and serial numbers to the name, and hold narrow bands too.
    const word = [band, ...name.split(/[^A-Z0-9']+/)].find((each) => Object.hasOwn(ARRAY_BANDS, each));
    const sure = word !== undefined && (/^K(S|SHORT|PRIME)$/.test(word) || readsLikeAnArray(view));
    return sure && !/ALPHA/.test(name) ? ARRAY_BANDS[word] : undefined;
  }
  return readsLikeAnArray(view) || (band !== "H" && view.get("BIASSEC", "XPIXSZ") === undefined)
    ? BANDS[band]
    : undefined;
}
