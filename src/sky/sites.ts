import { minBy } from "../base/collections.js";
import { readReferenceTable } from "../text/reference.js";
import { parseNumber } from "../text/values.js";
import { parseSexagesimal, RADIANS_PER_DEGREE, separationArcsec } from "./angles.js";

/** A place on the Earth (WGS 84). */
export interface Site {
  readonly name?: string;
  readonly latitudeDegrees: number;
  /** East is positive. */
  readonly longitudeDegrees: number;
  /** Undefined if it is not known. */
  readonly altitudeMetres?: number;
}

interface Listed {
  readonly site: Site & { readonly name: string };
  readonly names: readonly string[];
  readonly instruments: readonly string[];
}

const EQUATORIAL_RADIUS_METRES = 6_378_137;
const FLATTENING = 1 / 298.257223563;
const ECCENTRICITY_SQUARED = FLATTENING * (2 - FLATTENING);
const KM_PER_ARCSEC = 0.030887;
const SAME_SITE_KM = 10;
// Names that are also plain words or makers' initials count only when they are the whole value.
const WHOLE_ONLY = new Set(["not", "int", "fast", "ao", "apo", "salt", "hale", "clay", "bok", "mike", "tug", "dao"]);

const wordsOf = (text: string): string =>
  (
    text
      .normalize("NFD")
      .replace(/\p{M}/gu, "")
      .toLowerCase()
      .match(/[a-z]+|\d+/g) ?? []
  ).join(" ");

let listed: Listed[] | undefined;

function table(): Listed[] {
  listed ??= readReferenceTable("sites.tsv").map((row) => ({
    site: {
      name: row.site,
      latitudeDegrees: Number(row.latitude),
      longitudeDegrees: Number(row.longitude),
      altitudeMetres: Number(row.altitude),
    },
    names: [row.site, ...row.names.split(";")].map(wordsOf),
    instruments: row.instruments.split(";").filter(Boolean).map(wordsOf),
  }));
  return listed;
}

export function siteNames(): string[] {
  return table().map(({ site }) => site.name);
}

/** The observatory that some text names, such as "ESO-NTT", "Keck II" or "Mauna Kea". The longest name wins. */
export function siteNamed(text: string): Site | undefined {
  const words = wordsOf(text);
  const found = table().flatMap(({ site, names }) =>
    names
      .filter((name) => name === words || (!WHOLE_ONLY.has(name) && ` ${words} `.includes(` ${name} `)))
      .map((name) => ({ site, name })),
  );
  return minBy(found, ({ name }) => -name.length)?.site;
}

/** The observatory of an instrument that has never moved, from the start of its name. */
export function siteOfInstrument(text: string): Site | undefined {
  const words = `${wordsOf(text)} `;
  return table().find(({ instruments }) => instruments.some((name) => words.startsWith(`${name} `)))?.site;
}

export function distanceKm(a: Site, b: Site): number {
  const onSphere = (site: Site) => ({ raDegrees: site.longitudeDegrees, decDegrees: site.latitudeDegrees });
  return KM_PER_ARCSEC * separationArcsec(onSphere(a), onSphere(b));
}

/** The listed observatory at these coordinates, if there is one. */
export function listedSiteAt(place: Site): Site | undefined {
  const nearest = minBy(table(), ({ site }) => distanceKm(site, place))?.site;
  return nearest && distanceKm(nearest, place) < SAME_SITE_KM ? nearest : undefined;
}

/** A site from its coordinates, with the name, and if need be the altitude, of the listed observatory that is there. */
export function siteAt(latitudeDegrees: number, longitude: number, altitudeMetres?: number): Site | undefined {
  if (!(Math.abs(latitudeDegrees) <= 90 && Math.abs(longitude) <= 360)) return undefined;
  const longitudeDegrees = longitude > 180 ? longitude - 360 : longitude < -180 ? longitude + 360 : longitude;
  const known = listedSiteAt({ latitudeDegrees, longitudeDegrees });
  // A height is often left at zero, or written in kilometres or feet.
  const credible =
    altitudeMetres !== undefined &&
    (known
      ? Math.abs(altitudeMetres - (known.altitudeMetres ?? 0)) < 500
      : altitudeMetres > -500 && altitudeMetres < 6000);
  return {
    name: known?.name,
    latitudeDegrees,
    longitudeDegrees,
    altitudeMetres: credible ? altitudeMetres : known?.altitudeMetres,
  };
}

/** Degrees from "-70.73", "70:43:54 W", "N34 31 35" or "34d31m35s". South and west are negative. */
export function parseGeographicAngle(text: string): number | undefined {
  const compass = /^\s*([NSEWnsew])|(?:([NSEWnew])|\s(s))\s*$/.exec(text);
  const bare = (compass ? text.replace(compass[0], "") : text).replace(/(°|deg)\s*$/, "").trim();
  const degrees = /^[+-]?\d+,\d+$/.test(bare)
    ? Number(bare.replace(",", "."))
    : (parseNumber(bare) ?? parseSexagesimal(bare));
  if (degrees === undefined || !compass) return degrees;
  return /[sw]/i.test(compass[0]) ? -Math.abs(degrees) : Math.abs(degrees);
}

/** A site as a user types it: an observatory's name, or "latitude, east longitude, metres". */
export function parseSite(text: string): Site | undefined {
  const parts = text.trim().split([/;/, /,\s/, /\s/, /,/].find((separator) => separator.test(text.trim())) ?? ",");
  const [latitude, longitude, altitude, ...rest] = parts
    .filter(Boolean)
    .map((part) => parseGeographicAngle(part.replace(/\s*m$/, "")));
  if (latitude === undefined || longitude === undefined) return siteNamed(text);
  if (rest.length > 0 || (parts.length > 2 && altitude === undefined)) return undefined;
  return siteAt(latitude, longitude, altitude);
}

/** Metres from the Earth's centre: towards longitude 0, longitude 90° east, and the north pole. */
export function geocentricMetres({
  latitudeDegrees,
  longitudeDegrees,
  altitudeMetres = 0,
}: Site): [number, number, number] {
  const [latitude, longitude] = [latitudeDegrees * RADIANS_PER_DEGREE, longitudeDegrees * RADIANS_PER_DEGREE];
  const normal = EQUATORIAL_RADIUS_METRES / Math.sqrt(1 - ECCENTRICITY_SQUARED * Math.sin(latitude) ** 2);
  const fromAxis = (normal + altitudeMetres) * Math.cos(latitude);
  return [
    fromAxis * Math.cos(longitude),
    fromAxis * Math.sin(longitude),
    (normal * (1 - ECCENTRICITY_SQUARED) + altitudeMetres) * Math.sin(latitude),
  ];
}

/** The inverse of `geocentricMetres`. Undefined for a point that is not near the ground. */
export function siteFromGeocentric(x: number, y: number, z: number): Site | undefined {
  const fromAxis = Math.hypot(x, y);
  let latitude = Math.atan2(z, fromAxis);
  let altitude = 0;
  for (let pass = 0; pass < 5; pass++) {
    const root = Math.sqrt(1 - ECCENTRICITY_SQUARED * Math.sin(latitude) ** 2);
    altitude = fromAxis * Math.cos(latitude) + z * Math.sin(latitude) - EQUATORIAL_RADIUS_METRES * root;
    latitude = Math.atan2(z + (ECCENTRICITY_SQUARED * EQUATORIAL_RADIUS_METRES * Math.sin(latitude)) / root, fromAxis);
  }
  if (!(Math.abs(altitude) < 20_000)) return undefined;
  return siteAt(latitude / RADIANS_PER_DEGREE, Math.atan2(y, x) / RADIANS_PER_DEGREE, altitude);
}

export function describeSite({ name, latitudeDegrees, longitudeDegrees }: Site): string {
  return name ?? `latitude ${latitudeDegrees.toFixed(3)}, east longitude ${longitudeDegrees.toFixed(3)}`;
}
