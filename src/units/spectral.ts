import { InputError } from "../base/errors.js";
import { LIGHT_SPEED, PLANCK } from "./symbols.js";
import { Unit, type UnitLike } from "./unit.js";

/** An SI unit, and its relation to a wavelength in metres: constant * wavelength ** power. */
type Form = readonly [unit: string, constant: number, power: number];

/** The ways to state a place in the spectrum. */
const COORDINATES: readonly Form[] = [
  ["m", 1, 1],
  ["Hz", LIGHT_SPEED, -1],
  ["J", PLANCK * LIGHT_SPEED, -1],
  ["m-1", 1, -1],
];

/** The ways to state a spectral density, each with the factor that turns it into power per unit wavelength. */
const DENSITIES: readonly Form[] = [
  ["W/m", 1, 0],
  ["W/Hz", LIGHT_SPEED, -2],
  ["W", 1, -1],
  ["photon/s/m", PLANCK * LIGHT_SPEED, -1],
  ["photon/s/Hz", PLANCK * LIGHT_SPEED ** 2, -3],
  ["photon/s/J", (PLANCK * LIGHT_SPEED) ** 2, -3],
];

function coordinateForm(unit: Unit): Form | undefined {
  return COORDINATES.find(([form]) => unit.isConvertibleTo(form));
}

export function spectralConverter(from: UnitLike, to: UnitLike): (value: number) => number {
  const [source, target] = [from, to].map((unit) => Unit.parse(unit));
  const [first, second] = [source, target].map(coordinateForm);
  if (!first || !second) {
    throw new InputError(`${first ? target : source} is not a wavelength, a frequency, an energy or a wavenumber.`);
  }
  const power = first[2] * second[2];
  const factor =
    first === second ? source.factorTo(target) : (second[1] * (source.size / first[1]) ** power) / target.size;
  return (value) => factor * value ** power;
}

/** Converts wavelength, frequency, photon energy and wavenumber into each other. Wavelengths are in vacuum. */
export function convertSpectralCoordinate(value: number, from: UnitLike, to: UnitLike): number {
  return spectralConverter(from, to)(value);
}

/** The factor from one spectral density to another, by wavelength in metres. Undefined if they are not two such. */
export function densityFactor(from: Unit, to: Unit): ((wavelengthMetres: number) => number) | undefined {
  // What is left over (an area, a solid angle, a beam) must be the same on both sides.
  const readings = (unit: Unit): { form: Form; rest: Unit }[] =>
    DENSITIES.map((form) => ({ form, rest: unit.dividedBy(form[0]) })).filter(({ rest }) => {
      const { m = 0, kg, s, photon, mag } = rest.dimensions;
      return (m === 0 || m === -2) && !kg && !s && !photon && !mag;
    });
  for (const source of readings(from)) {
    const target = readings(to).find(({ rest }) => rest.isConvertibleTo(source.rest));
    if (!target) continue;
    const constant = (source.rest.factorTo(target.rest) * source.form[1]) / target.form[1];
    const power = source.form[2] - target.form[2];
    return (wavelengthMetres) => constant * wavelengthMetres ** power;
  }
  return undefined;
}

/** Converts one value. Between kinds of flux density (per Angstrom, per hertz, photons), say where in the spectrum. */
export function convertValue(
  value: number,
  from: UnitLike,
  to: UnitLike,
  wavelength?: { readonly value: number; readonly unit: UnitLike },
): number {
  const [source, target] = [from, to].map((unit) => Unit.parse(unit));
  const factor = source.isConvertibleTo(target) ? undefined : densityFactor(source, target);
  if (!factor) return value * source.factorTo(target);
  if (!wavelength) throw new InputError(`Converting ${source} to ${target} depends on the wavelength. Give one.`);
  return value * factor(convertSpectralCoordinate(wavelength.value, wavelength.unit, "m"));
}
