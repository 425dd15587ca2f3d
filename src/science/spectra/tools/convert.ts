import { airToVacuum, vacuumToAir } from "../../../sky/air.js";
import { densityFactor } from "../../../units/spectral.js";
import { Unit } from "../../../units/unit.js";
import { fault, recorded, type Spectrum, scaled } from "./spectrum.js";

export const FLUX_PER_ANGSTROM = "erg s-1 cm-2 Angstrom-1";
/** The card that keeps the unit which a spectrum had before it was scaled to 1. */
export const UNIT_BEFORE_SCALING = "NORMUNIT";

/** Whether the flux is an amount in each pixel, which grows with the pixel, rather than a density. */
export function isPerPixel({ unit }: Spectrum): boolean {
  if (unit === undefined) return false;
  const { m, electron, adu, count, photon, pixel } = Unit.fromHeader(unit).dimensions;
  return !m && (pixel === -1 || [electron, adu, count, photon].includes(1));
}

function inUnit(spectrum: Spectrum, from: string, to: string, remedy: string): Spectrum {
  const [source, target] = [from, to].map(Unit.fromHeader);
  if (source.isConvertibleTo(target)) {
    const factor = source.factorTo(target);
    return factor === 1 ? spectrum : scaled(spectrum, () => factor);
  }
  const factor = densityFactor(source, target);
  if (!factor) throw fault(spectrum, `its flux is in ${source}, which cannot be converted to ${target}. ${remedy}.`);
  return scaled(spectrum, (i) => factor(spectrum.wavelength[i] * 1e-10));
}

export interface SpectrumConversion {
  /** Of the flux, such as "mJy". */
  readonly unit?: string;
  readonly medium?: "air" | "vacuum";
}

/** The spectrum in another flux unit, or with its wavelengths in another medium. */
export function convertSpectrum(spectrum: Spectrum, { unit, medium }: SpectrumConversion): Spectrum {
  let result = spectrum;
  if (medium && medium !== spectrum.medium) {
    if (spectrum.medium === "unknown")
      throw fault(spectrum, "it does not say whether its wavelengths are in air or vacuum. State that with --medium.");
    const wavelength = spectrum.wavelength.map(medium === "air" ? vacuumToAir : airToVacuum);
    result = recorded({ ...result, medium, wavelength }, `wavelengths converted to ${medium}`);
  }
  const wanted = unit === undefined ? undefined : Unit.parse(unit).toString();
  if (wanted === undefined || wanted === spectrum.unit) return result;
  if (spectrum.unit === undefined) throw fault(spectrum, "its flux has no unit. State one with --flux-unit.");
  const converted = inUnit(result, spectrum.unit, wanted, "Choose a unit of the same kind");
  return recorded({ ...converted, unit: wanted }, `flux converted from ${spectrum.unit}`);
}

/** The spectrum in the other's medium, with a note if only one of them says what its medium is. */
export function inMediumOf(spectrum: Spectrum, other: Spectrum): Spectrum {
  if (spectrum.medium === other.medium) return spectrum;
  if (other.medium !== "unknown" && spectrum.medium !== "unknown")
    return convertSpectrum(spectrum, { medium: other.medium });
  const [silent, stated] = other.medium === "unknown" ? [other, spectrum] : [spectrum, other];
  const note = `${silent.name}: its wavelengths were taken to be in ${stated.medium}, like those of ${stated.name}. Air and vacuum differ by 83 km/s.`;
  return { ...spectrum, notes: [...spectrum.notes, note] };
}

/** The spectrum in the other's medium and flux unit, so that they can be combined. */
export function comparableTo(spectrum: Spectrum, other: Spectrum): Spectrum {
  const placed = inMediumOf(spectrum, other);
  const [own, theirs] = [spectrum, other].map(({ header, unit }) => header.text(UNIT_BEFORE_SCALING) ?? unit);
  if (own === theirs) return placed;
  if (own === undefined || theirs === undefined) {
    const [silent, stated] = own === undefined ? [spectrum, other] : [other, spectrum];
    const note = `${silent.name}: its flux has no unit, and was taken to be in that of ${stated.name}, ${own ?? theirs}.`;
    return { ...placed, notes: [...placed.notes, note] };
  }
  const converted = inUnit(placed, own, theirs, `It must be calibrated like ${other.name}`);
  return spectrum.header.has(UNIT_BEFORE_SCALING) ? converted : { ...converted, unit: theirs };
}
