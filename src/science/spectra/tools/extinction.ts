import { significant } from "../../../base/format.js";
import { vacuumToAir } from "../../../sky/air.js";
import { type ExtinctionCurve, extinctionFactor } from "../../../sky/extinction.js";
import { fault, recorded, type Spectrum, scaled } from "./spectrum.js";

/** The card which shows that the atmosphere's extinction has been taken out, in our way or another program's. */
export function extinctionMark({ header }: Spectrum): string | undefined {
  const marks = {
    EXTCORR: header.get("EXTCORR") === true,
    // spectools, IRAF and pysedm.
    EXTICURV: header.has("EXTICURV"),
    "EX-FLAG": header.number("EX-FLAG") === 0,
    ATMCORR: header.get("ATMCORR") === true,
    // DRAGONS stamps the time, and its calibration includes the extinction.
    FLUXCAL: /^\d{4}-/.test(header.text("FLUXCAL") ?? ""),
  };
  return Object.entries(marks).find(([, isSet]) => isSet)?.[0];
}

export function checkUncorrected(spectrum: Spectrum): void {
  const mark = extinctionMark(spectrum);
  if (mark) throw fault(spectrum, `its card ${mark} shows that extinction is already corrected. Use it as it is.`);
  if (spectrum.header.has("DIVISOR")) throw fault(spectrum, "it is a ratio. Correct each spectrum before dividing.");
}

export function aboveAtmosphere(spectrum: Spectrum, curve: ExtinctionCurve, airmass: number): Spectrum {
  const { wavelength, medium, header, name } = spectrum;
  if (!(airmass >= 1 && airmass <= 40)) throw fault(spectrum, `${airmass} is not an airmass. Give one with --airmass.`);
  const inAir = medium === "vacuum" ? wavelength.map(vacuumToAir) : wavelength;
  const notes = [
    curve.source === "model" && `the extinction is ${curve.description}.`,
    wavelength[wavelength.length - 1] > 11_000 &&
      "beyond 11000 Angstrom water absorbs most, and the curve leaves that out.",
    /erg|W|Jy/.test(spectrum.unit ?? "") &&
      header.number("EX-FLAG") !== -1 &&
      "it is flux calibrated, which usually includes the extinction. Check that it is not now corrected twice.",
  ];
  return recorded(
    scaled(spectrum, (i) => extinctionFactor(curve, inAir[i], airmass)),
    `extinction corrected at airmass ${significant(airmass)} with ${curve.description}`,
    { EXTCORR: true, EXTCURVE: curve.name, EXTAIRM: airmass },
    notes.flatMap((note) => (note ? `${name}: ${note}` : [])),
  );
}
