import { columnKey } from "../../text/csv.js";
import { splitUnit } from "./names.js";

export interface MagnitudeColumn {
  readonly index: number;
  /** Empty for a column that is just "mag". */
  readonly band: string;
  /** True for a name such as RMAG, which could be R or r. */
  readonly caseLost: boolean;
  readonly isPsf: boolean;
}

// Case tells Johnson's and Gaia's bands from Sloan's. The other letters name only one band each.
const CASE_MATTERS = /^[ugri]$/i;
const BAND = "(bp|rp|ks|rc|ic|[ubvgrizyjhk])(?:'|p|prime)?";
const KIND = "(?:mean|stack)?_?(?:psf|ap|aper|kron|model|cmodel|petro|fiber|auto)?_?";
const MAGNITUDE_NAMES = [
  `${BAND}_?${KIND}mag(?:nitude)?`,
  `${KIND}mag(?:nitude)?_?${BAND}`,
  `${BAND}_(?:m|psf)`,
  `(?:johnson|cousins|sloan|sdss|ps1|2mass)_?${BAND}(?:_?mag)?`,
  BAND,
].map((pattern) => new RegExp(`^${pattern}$`, "i"));
const SYSTEMS: [RegExp, (band: string) => string][] = [
  [/sloan|sdss|ps1|gunn|(?<![a-z])[ugri]('|p(rime)?(?![a-z]))/i, (band) => band.toLowerCase()],
  [/johnson|cousins|bessell?|harris/i, (band) => band.toUpperCase()],
];

/** One spelling for each band. `context` is the whole name, which may say the system. */
function canonical(letters: string, context: string): string {
  if (/^ks$/i.test(letters)) return "K";
  if (/^[ri]c$/i.test(letters)) return letters[0].toUpperCase();
  if (!CASE_MATTERS.test(letters)) return letters.toUpperCase();
  return SYSTEMS.find(([pattern]) => pattern.test(context))?.[1](letters) ?? letters;
}

/** The broad band that a filter's name stands for, such as r for "r_G0303"; undefined for any other filter. */
export function bandOfFilter(filter: string): string | undefined {
  const words = filter
    .replace(/sloan|sdss|ps1|gunn|johnson|cousins|bessell?|harris|2mass|mko|filter|band|open[\d-]*|clear\d*/gi, " ")
    .replace(/_G\d{4}|#\d+/g, " ")
    .split(/[\s_\-+&/.,()]+/)
    .filter((word) => word !== "");
  if (words.length !== 1) return undefined;
  if (/^k(short|s)$/i.test(words[0])) return "K";
  // The AAVSO's names for Sloan's filters.
  if (/^S[UGRIZ]$/.test(words[0])) return canonical(words[0][1].toLowerCase(), "");
  const letters = /^(ks|rc|ic|[ubvgrizyjhk])(?:'|p|prime)?$/i.exec(words[0])?.[1];
  return letters && canonical(letters, filter);
}

/** The columns whose names say that they hold magnitudes. */
export function magnitudeColumns(headings: readonly string[]): MagnitudeColumn[] {
  const keys = headings.map(columnKey);
  return headings.flatMap((heading, index) => {
    const name = splitUnit(heading).name.replace(/[\s-]+(?=mag)|(?<=mag)[\s-]+|\s+/gi, "_");
    const found = { index, caseLost: false, isPsf: /psf/i.test(name) };
    const gaia = /^phot_(g|bp|rp)_mean_mag$/i.exec(name)?.[1];
    if (gaia) return [{ ...found, band: gaia.toUpperCase() }];
    if (/^(mag|magnitude|filtermag|ref_?mag)$/i.test(name)) return [{ ...found, band: "" }];
    // Galactic latitude and a pixel's row.
    if ((keys[index] === "b" && keys.includes("l")) || (keys[index] === "y" && keys.includes("x"))) return [];
    const letters = MAGNITUDE_NAMES.map((pattern) => pattern.exec(name)?.[1]).find(Boolean);
    if (!letters) return [];
    const caseLost = CASE_MATTERS.test(letters) && /MAG/.test(name) && name === name.toUpperCase();
    return [{ ...found, band: canonical(letters, name), caseLost }];
  });
}

/** The columns that could be in a band. Only a single one is an answer. */
export function columnsInBand(columns: readonly MagnitudeColumn[], band: string | undefined): MagnitudeColumn[] {
  const inBand = columns.filter((each) => each.band === band || (each.caseLost && each.band === band?.toUpperCase()));
  if (inBand.length === 0) return columns.length === 1 && columns[0].band === "" ? [...columns] : [];
  const psf = inBand.filter(({ isPsf }) => isPsf);
  return psf.length > 0 ? psf : inBand;
}

/** The place of a magnitude column's errors, if the catalogue has them under a usual name. */
export function errorColumn(headings: readonly string[], index: number, isOnlyMagnitude: boolean): number | undefined {
  const plain = (heading: string): string => splitUnit(heading).name.replace(/[\s_-]/g, "");
  const name = plain(headings[index]);
  const stems = [name, name.replace(/mag/i, "")];
  const usual = [
    ...stems.flatMap((stem) => ["e", "err", "error", "sig", "sigma", "d"].map((word) => word + stem)),
    ...stems.flatMap((stem) => ["err", "error", "sig", "sigma", "sigcom", "unc"].map((word) => stem + word)),
    name.replace(/mag/i, "$&err"),
    name.replace(/m$/, "cmsig"),
    name.replace(/meanmag$/i, "meanfluxovererror"),
    ...(isOnlyMagnitude ? ["magerr", "emag", "err", "error"] : []),
  ].filter((each) => each !== name && each.length > 1 && !/^(ra|dec?)$/i.test(each));
  // Of e_Gmag and e_gmag, only one is this column's: the band's letter must keep its case where a rival has the other.
  const hasRival = headings.some((other, i) => i !== index && plain(other).toLowerCase() === name.toLowerCase());
  for (const wanted of usual) {
    const alike = headings.flatMap((other, i) => (plain(other).toLowerCase() === wanted.toLowerCase() ? [i] : []));
    const found = hasRival
      ? alike.find((i) => plain(headings[i]) === wanted || plain(headings[i]).includes(name))
      : alike[0];
    if (found !== undefined) return found;
  }
  return undefined;
}
