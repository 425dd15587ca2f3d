import { filtered, type Light, type Line, through } from "../spectra/light.js";
import { NIGHT_SKY, type Target, throughAir } from "../spectra/sources.js";
import { LENSLET_ARCSEC2 } from "./optics.js";
import type { Source } from "./render.js";

const RADIANS = Math.PI / 180;
const [LATITUDE, LONGITUDE] = [33.3563, -116.8648];

const linesFrom = (text: string): Line[] =>
  text.split(/\s+/).map((entry) => entry.split(":").map(Number) as [number, number]);

// Laboratory wavelengths in air. The strengths are rough.
export const LAMPS: Record<string, Line[]> = {
  Hg: linesFrom("3650.15:3 4046.56:26 4077.84:2 4358.33:68 5460.75:62 5769.61:8 5790.67:8.5"),
  Cd: linesFrom("4678.15:17 4799.91:45 5085.82:62 6438.47:17"),
  Xe: linesFrom(`7119.60:0.4 7642.02:1.2 7887.40:0.3 7967.34:0.5 8206.34:0.8 8231.63:17 8266.52:0.6 8280.12:11 8346.82:2.6
    8409.19:2.3 8819.41:24 8952.25:6 9045.45:7 9162.65:11 9799.70:12 9923.20:12`),
};

/** Airglow, with the mercury and the broad sodium of San Diego's lamps. */
export const PALOMAR_SKY: Light = {
  continuum: (angstrom) =>
    1.3 * (NIGHT_SKY.continuum?.(angstrom) ?? 0) + 1.5e-6 * Math.exp(-0.5 * ((angstrom - 5930) / 130) ** 2),
  lines: [...(NIGHT_SKY.lines ?? []), ...linesFrom("4046.56:1.5e-5 4358.33:4e-5 5460.75:5e-5 5685:3e-5 5892.9:1.5e-4")],
};

export interface Pointing {
  readonly airmass: number;
  /** Of the zenith, from north through east. */
  readonly parallacticDegrees: number;
}

/** From Palomar, at a time in milliseconds since 1970. */
export function pointingOf({ ra, dec }: Pick<Target, "ra" | "dec">, time: number): Pointing {
  const sidereal = 280.4606 + (360.98564737 * (time - Date.UTC(2000, 0, 1, 12))) / 86_400_000 + LONGITUDE;
  const [hour, delta, phi] = [sidereal - ra, dec, LATITUDE].map((degrees) => degrees * RADIANS);
  return {
    airmass: 1 / (Math.sin(phi) * Math.sin(delta) + Math.cos(phi) * Math.cos(delta) * Math.cos(hour)),
    parallacticDegrees:
      Math.atan2(Math.sin(hour), Math.tan(phi) * Math.cos(delta) - Math.sin(delta) * Math.cos(hour)) / RADIANS,
  };
}

/** Arcseconds at 45° from the zenith, for 620 mm of mercury and 9 °C (Filippenko 1982, PASP 94, 715). */
function refraction(angstrom: number): number {
  const square = (1e4 / angstrom) ** 2;
  return (
    (0.206265 * (64.328 + 29_498.1 / (146 - square) + 255.4 / (41 - square)) * 620) / (720.883 * (1 + 0.003661 * 9))
  );
}

/** Palomar's extinction (Hayes & Latham 1975) less Mauna Kea's, in magnitudes per airmass. */
const LOWER_SITE = through(
  linesFrom(
    "3500:0.175 4000:0.11 4500:0.079 5000:0.058 5500:0.047 6000:0.037 6500:0.035 7000:0.031 8000:0.025 10000:0.021",
  ),
);

export interface SkyObject {
  /** Above the air, in erg/s/cm2/Å. */
  readonly light: Light;
  /** Arcseconds from the target. */
  readonly east?: number;
  readonly north?: number;
  /** For a galaxy: the scale length of its exponential disc in arcseconds, and its greatest speed towards the east. */
  readonly disc?: { readonly scale: number; readonly kmPerSecond: number };
}

export const rotationAt = (east: number, kmPerSecond: number): number => kmPerSecond * Math.tanh(east / 2);

/** Two Moffat profiles that match Kolmogorov turbulence (Racine 1996, PASP 108, 699), per square arcsecond. */
function seeingProfile(squaredRadius: number, fwhm: number): number {
  const moffat = (beta: number): number => {
    const steepness = (4 * (2 ** (1 / beta) - 1)) / fwhm ** 2;
    return (((beta - 1) * steepness) / Math.PI) * (1 + steepness * squaredRadius) ** -beta;
  };
  return 0.8 * moffat(7) + 0.2 * moffat(2);
}

/** An object as the lenslets see it, with the target at `place` at 6500 Å. */
export function observed(
  object: SkyObject,
  place: readonly number[],
  seeing: number,
  { airmass, parallacticDegrees }: Pointing,
): Source {
  const { disc, east = 0, north = 0 } = object;
  const [upEast, upNorth] = [Math.sin, Math.cos].map(
    (wave) => wave(parallacticDegrees * RADIANS) * Math.sqrt(airmass ** 2 - 1),
  );
  return {
    light: filtered(throughAir(object.light, airmass), (angstrom) => 10 ** (-0.4 * airmass * LOWER_SITE(angstrom))),
    kmPerSecond: disc && ((lenslet) => rotationAt(lenslet.east - place[0] - east, disc.kmPerSecond)),
    share(lenslet, angstrom) {
      const lift = refraction(angstrom) - refraction(6500);
      const [dx, dy] = [
        lenslet.east - place[0] - east - lift * upEast,
        lenslet.north - place[1] - north - lift * upNorth,
      ];
      // The telescope's drive smears stars a little from east to west, and a lenslet's own size adds to their width.
      const fwhm = Math.hypot(seeing * (angstrom / 6500) ** -0.2, 0.4);
      if (!disc) return LENSLET_ARCSEC2 * seeingProfile((dx / 1.05) ** 2 + (dy * 1.05) ** 2, fwhm);
      const [radius, core] = [Math.hypot(dx, dy, fwhm / 2) / disc.scale, fwhm / 2 / disc.scale];
      return (LENSLET_ARCSEC2 * Math.exp(core - radius)) / (2 * Math.PI * disc.scale ** 2 * (1 + core));
    },
  };
}
