import { RADIANS_PER_DEGREE } from "./angles.js";

export interface Air {
  readonly pressureHectopascal: number;
  readonly temperatureCelsius: number;
  /** From 0 to 1. */
  readonly humidity: number;
}

const MMHG_PER_HECTOPASCAL = 0.750062;
const ARCSEC_PER_RADIAN = 3600 / RADIANS_PER_DEGREE;

/** A usual night's air at an altitude, for when the header has no weather. */
export function usualAir(altitudeMetres: number): Air {
  return {
    pressureHectopascal: 1013.25 * Math.exp(-altitudeMetres / 8400),
    temperatureCelsius: 17 - 0.0035 * altitudeMetres,
    humidity: 0.3,
  };
}

/** The refractive index less one: Edlén's formula, in the form of Filippenko (1982). */
function refractivity(angstrom: number, { pressureHectopascal, temperatureCelsius: t, humidity }: Air): number {
  const wavenumberSquared = (1e4 / angstrom) ** 2;
  const pressure = pressureHectopascal * MMHG_PER_HECTOPASCAL;
  const vapour = humidity * 6.112 * Math.exp((17.62 * t) / (243.12 + t)) * MMHG_PER_HECTOPASCAL;
  const standard = 64.328 + 29498.1 / (146 - wavenumberSquared) + 255.4 / (41 - wavenumberSquared);
  const dry = (standard * pressure * (1 + (1.049 - 0.0157 * t) * 1e-6 * pressure)) / 720.883;
  return (1e-6 * (dry - (0.0624 - 0.00068 * wavenumberSquared) * vapour)) / (1 + 0.003661 * t);
}

/** How far towards the zenith a star's image lies from its image at the reference wavelength. Good to airmass 4. */
export function differentialRefractionArcsec(
  angstrom: number,
  referenceAngstrom: number,
  airmass: number,
  air: Air,
): number {
  const tangent = Math.sqrt(Math.max(0, airmass * airmass - 1));
  return ARCSEC_PER_RADIAN * (refractivity(angstrom, air) - refractivity(referenceAngstrom, air)) * tangent;
}
