import { InputError } from "../base/errors.js";
import { FLUX_PER_ANGSTROM } from "../science/spectra/tools/convert.js";
import { Unit } from "../units/unit.js";

export const AB_MAGNITUDE = "ABmag";

function parsed(text: string): Unit | undefined {
  try {
    return Unit.parse(text);
  } catch (error) {
    if (error instanceof InputError) return undefined;
    throw error;
  }
}

/** The unit of a spectral axis, as files spell it; undefined if the text is no such unit. */
export function axisUnit(text: string): string | undefined {
  const bare = text.replace(/\b(in|air|vacuum|vac)\b|[,;]/gi, "").trim();
  if (/^(a|aa|[aå]ngstr(o|ö|oe)ms?)$/i.test(bare.normalize("NFKC"))) return "Angstrom";
  const unit = parsed(bare);
  return ["m", "Hz", "J", "m-1"].some((kind) => unit?.isConvertibleTo(kind)) ? String(unit) : undefined;
}

/** A flux unit as files spell it, in a form that `Unit` reads if there is one. */
export function fluxUnit(text: string): string {
  if (/^(ab ?mag|mag ?\(?ab\)?)$/i.test(text.trim())) return AB_MAGNITUDE;
  const spaced = text
    .replace(/\bWm(?=\^?-2)/, "W m")
    .replace(/\b(ergs?)(s|cm)(?=\^?-\d)/, "$1 $2")
    .replace(/\bDU\b/, "adu")
    .replace(/\bflam\b/i, FLUX_PER_ANGSTROM)
    .replace(/\bfnu\b/i, "erg s-1 cm-2 Hz-1")
    .replace(/^(normali[sz]ed|relative)( flux)?$/i, "1");
  return String(parsed(spaced) ?? text);
}

/** The only unit in which these could be the wavelengths of an optical or infrared spectrum, if there is just one. */
export function likelyAxisUnit(least: number, most: number): string | undefined {
  if (least > 5e-8 && most < 5e-5) return "m";
  if (least > 0.05 && most < 50) return "um";
  // Nothing is seen below the Lyman limit at 912 Angstrom, and little from the ground beyond 2600 nm.
  if (least > 90 && least < 900 && most < 2600) return "nm";
  return least >= 900 && most >= 2600 && most < 4e5 ? "Angstrom" : undefined;
}
