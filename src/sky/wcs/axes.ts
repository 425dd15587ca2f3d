import type { Header } from "../../fits/header.js";
import type { Affine } from "./transform.js";

export interface WorldAxis {
  /** As in CTYPE, without the projection or algorithm: "RA", "GLAT", "AWAV", "LINEAR". */
  readonly type: string;
  /** Always "deg" on a celestial axis; "" if the header gives none. */
  readonly unit: string;
}

/** What the world coordinates mean. */
export interface World {
  readonly axes: readonly WorldAxis[];
  /** The places of longitude and latitude among the axes. */
  readonly celestialAxes?: readonly [longitude: number, latitude: number];
  /** As in RADESYS. */
  readonly system?: string;
  /** In years. */
  readonly equinox?: number;
}

/** A WCS as header keywords have it, kept beside the transform so that a SIP header is still SIP after a cut. */
export interface KeywordForm {
  /** After a square, regular map from new pixels to old. Undefined if these keywords cannot say that. */
  prepend(map: Affine): KeywordForm | undefined;
  /** With one pixel axis fixed at 0, and without the given world axes. */
  drop(pixelAxis: number, worldAxes: readonly number[]): KeywordForm | undefined;
  header(world: World): Header;
}

/** The latitude type that goes with a longitude type; undefined for any other type. */
function latitudeFor(type: string): string | undefined {
  if (type === "RA") return "DEC";
  if (/^[A-Z]LON$/.test(type)) return `${type[0]}LAT`;
  return /^[A-Z]{2}LN$/.test(type) ? `${type.slice(0, 2)}LT` : undefined;
}

export function findCelestialAxes(types: readonly string[]): [number, number] | undefined {
  const longitude = types.findIndex((type) => latitudeFor(type) !== undefined);
  const latitude = longitude < 0 ? -1 : types.indexOf(latitudeFor(types[longitude]) ?? "");
  return latitude < 0 ? undefined : [longitude, latitude];
}

/** Whether the type's coordinates depend on a reference system and equinox. */
export function hasEquinox(longitudeType: string): boolean {
  return ["RA", "ELON", "HLON"].includes(longitudeType);
}

/** Fills in the defaults of the FITS standard. */
export function referenceSystem(system?: string, equinox?: number): Pick<World, "system" | "equinox"> {
  const name = system ?? (equinox === undefined ? "ICRS" : equinox < 1984 ? "FK4" : "FK5");
  if (name === "ICRS" || name === "GAPPT") return { system: name };
  return { system: name, equinox: equinox ?? (name.startsWith("FK4") ? 1950 : name === "FK5" ? 2000 : undefined) };
}

const UNIT_SPELLINGS: readonly (readonly [RegExp, string])[] = [
  [/^(angstroms?|ang|AA)$/i, "Angstrom"],
  [/^(nanomet(er|re)s?)$/i, "nm"],
  [/^(microns?|micromet(er|re)s?)$/i, "um"],
  [/^(millimet(er|re)s?)$/i, "mm"],
  [/^(centimet(er|re)s?)$/i, "cm"],
  [/^(met(er|re)s?)$/i, "m"],
  [/^(hertz|hz)$/i, "Hz"],
  [/^deg(rees?)?$/i, "deg"],
  [/^arcmin(ute)?s?$/i, "arcmin"],
  [/^arcsec(ond)?s?$/i, "arcsec"],
  [/^rad(ians?)?$/i, "rad"],
  [/^pix(els?)?$/i, "pixel"],
];

export const DEGREES_PER: Readonly<Record<string, number>> = {
  "": 1,
  deg: 1,
  arcmin: 1 / 60,
  arcsec: 1 / 3600,
  mas: 1 / 3.6e6,
  rad: 180 / Math.PI,
};

/** The FITS spelling of a unit that IRAF or an old header writes another way. */
export function standardUnit(text: string): string {
  return UNIT_SPELLINGS.find(([pattern]) => pattern.test(text))?.[1] ?? text;
}

export const SPECTRAL_TYPE = /^(WAVE|AWAV|FREQ|ENER|WAVN|VRAD|VOPT|ZOPT|VELO|BETA)$/;
