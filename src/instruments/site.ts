import type { HeaderView } from "../dataset/instrument.js";
import {
  listedSiteAt,
  parseGeographicAngle,
  type Site,
  siteAt,
  siteFromGeocentric,
  siteNamed,
  siteOfInstrument,
} from "../sky/sites.js";
import { parseNumber } from "../text/values.js";

const COORDINATES = [
  ["OBSGEO-B", "OBSGEO-L"],
  ["ESO TEL GEOLAT", "ESO TEL GEOLON"],
  ["CAHA TEL GEOLAT", "CAHA TEL GEOLON"],
  ["SITELAT", "SITELONG"],
  ["SITELAT", "SITELON"],
  ["SITE-LAT", "SITE-LON"],
  ["SITE_LAT", "SITE_LON"],
  ["LAT-OBS", "LONG-OBS"],
  ["LAT_OBS", "LONG_OBS"],
  ["OBS-LAT", "OBS-LONG"],
  ["OBS-LAT", "OBS-LON"],
  ["OBS_LAT", "OBS_LONG"],
  ["OBS_LAT", "OBS_LON"],
  ["OBSLAT", "OBSLONG"],
  ["OBSLAT", "OBSLON"],
  ["GEOLAT", "GEOLON"],
  ["GEOLAT", "GEOLONG"],
  ["GEO_LAT", "GEO_LONG"],
  ["TELLAT", "TELLONG"],
  ["TEL_LAT", "TEL_LONG"],
  ["LATITUDE", "LONGITUD"],
  ["LATITUDE", "LONGITUDE"],
  ["LAT", "LONG"],
];
// ALTITUDE and ELEVATIO are left out: they are as often the telescope's angle.
const HEIGHTS = [
  ...[
    "OBSGEO-H",
    "ESO TEL GEOELEV",
    "CAHA TEL GEOELEV",
    "SITEELEV",
    "SITEALT",
    "SITE-ALT",
    "SITE_ALT",
    "ALT-OBS",
    "ALT_OBS",
  ],
  ...["OBS-ELEV", "OBS-ALT", "OBS_ELEV", "OBSELEV", "OBSALT", "GEOELEV", "GEO_ELEV", "HEIGHT"],
];
const NAMES = ["TELESCOP", "OBSERVAT", "SITENAME", "SITE", "OBS-SITE", "OBS_SITE", "LOCATION", "ORIGIN"];
const INSTRUMENTS = ["INSTRUME", "CURRINST", "VERSION"];

function namedSite(view: HeaderView): Site | undefined {
  const texts = (keywords: string[]): string[] => keywords.flatMap((keyword) => view.text(keyword) ?? []);
  // IRAF writes KPNO-IRAF as the origin of every file, wherever it was taken.
  const places = texts(NAMES).filter((text) => !/iraf/i.test(text));
  return [...places.map(siteNamed), ...texts(INSTRUMENTS).map(siteOfInstrument)].find(Boolean);
}

function statedSite(view: HeaderView, [latitudeKeyword, longitudeKeyword]: string[]): Site | undefined {
  const angle = (keyword: string): number | undefined =>
    view.number(keyword) ?? parseGeographicAngle(view.text(keyword) ?? "");
  const [latitude, longitude] = [angle(latitudeKeyword), angle(longitudeKeyword)];
  // Software that was never told where it is writes zeros.
  if (latitude === undefined || longitude === undefined || (latitude === 0 && longitude === 0)) return undefined;
  const height = view.number(...HEIGHTS) ?? parseNumber(view.text(...HEIGHTS)?.replace(/\s*m$/, "") ?? "");
  const comment =
    view.headers.flatMap((header) => [...header]).find(({ keyword }) => keyword === longitudeKeyword)?.comment ?? "";
  const westward =
    /west|\+\s*=?\s*W\b/i.test(comment) &&
    !/east|neg|-\s*(=|for|is)?\s*w|west\s*(=|is)?\s*(-|<)/i.test(comment) &&
    !/[EW]/.test(view.text(longitudeKeyword) ?? "");
  const readings = (westward ? [-longitude, longitude] : [longitude, -longitude]).map((east) =>
    siteAt(latitude, east, height),
  );
  // Many telescopes count longitude westwards without saying so. A known observatory settles it.
  return readings.find((site) => site && listedSiteAt(site)) ?? readings[0];
}

/** Where the telescope stands: from its coordinates if the header has them, and otherwise from a name. */
export function site(view: HeaderView): Site | undefined {
  const [x, y, z] = ["X", "Y", "Z"].map((axis) => view.number(`OBSGEO-${axis}`, `ANT_${axis}`) ?? NaN);
  return (
    siteFromGeocentric(x, y, z) ?? COORDINATES.map((pair) => statedSite(view, pair)).find(Boolean) ?? namedSite(view)
  );
}
