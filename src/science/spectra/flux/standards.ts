import { minBy } from "../../../base/collections.js";
import { significant } from "../../../base/format.js";
import { type SkyPosition, separationArcsec } from "../../../sky/angles.js";
import { afterProperMotion, precessFromJ2000 } from "../../../sky/precession.js";
import { J2000_MJD } from "../../../sky/time-scales.js";
import { readReferenceTable } from "../../../text/reference.js";
import { AB_ZERO_POINT, type FluxTable, type TablePoint, withoutTelluricPoints } from "./table.js";

export interface StandardStar {
  readonly name: string;
  readonly aliases: readonly string[];
  /** At J2000. */
  readonly position: SkyPosition;
  /** East and north, in milliarcseconds a year. */
  readonly motion: readonly [number, number];
  readonly set: string;
  readonly weakLines: boolean;
}

/** What a header says of where the telescope pointed. */
export interface Sighting {
  readonly name?: string;
  readonly position?: SkyPosition;
  readonly mjd?: number;
  /** True if something else already says that it is a standard, so that a rougher position will do. */
  readonly claimed?: boolean;
}

export interface Recognition {
  readonly star: StandardStar;
  readonly reason: string;
  /** Set when the name is a standard's but the position is far from it, as when OBJECT was left unchanged. */
  readonly objection?: string;
}

const SAME_PLACE_ARCSEC = 30;
const CLAIMED_PLACE_ARCSEC = 300;
// Enough for a poor pointing model, and for coordinates of 1950 or of the date that do not say so.
const NAMED_PLACE_ARCSEC = 3600;

let stars: StandardStar[] | undefined;

export function standardStars(): readonly StandardStar[] {
  stars ??= readReferenceTable("standards/stars.tsv").map((row) => ({
    name: row.name,
    aliases: row.aliases.split(";").filter(Boolean),
    position: { raDegrees: Number(row.ra), decDegrees: Number(row.dec) },
    motion: [Number(row.east), Number(row.north)],
    set: row.set,
    weakLines: row.lines === "weak",
  }));
  return stars;
}

function decodePoints(text: string, zeroPoint: number): TablePoint[] {
  const points: TablePoint[] = [];
  const next = { "@": 0, "+": 0, "/": 0 };
  for (const word of text.split(" ")) {
    if (word[0] === "@" || word[0] === "+" || word[0] === "/") next[word[0]] = Number(word.slice(1));
    else {
      points.push({ angstrom: next["@"], magnitude: Number(word) + zeroPoint - AB_ZERO_POINT, width: next["/"] });
      next["@"] += next["+"];
    }
  }
  return points;
}

/** Undefined for the true LTT 377, which is listed only so that it is not taken for the star that bore its name. */
export function tableOf({ name, set, weakLines }: StandardStar): FluxTable | undefined {
  const source = readReferenceTable("standards/sets.tsv").find((row) => row.set === set);
  const text = readReferenceTable("standards/magnitudes.tsv").find((row) => row.name === name)?.points;
  if (!source || !text) return undefined;
  const points = decodePoints(text, Number(source.zero));
  return {
    name,
    credit: source.credit,
    points: source.telluric === "yes" ? withoutTelluricPoints(points) : points,
    accuracy: Number(source.accuracy),
    weakLines,
    caution: source.from ? { fromAngstrom: Number(source.from), text: source.caution } : undefined,
  };
}

/** Runs of letters and of digits, without the d, p or m that stands for a degree sign or a plus in a file's name. */
function wordsOf(name: string): string[] {
  const plain = name.toLowerCase().replace(/(?<=\d)[dpm](?=\d{3})|(?<=bd|cd)_?[pm](?=\d)/g, " ");
  return plain.match(/[a-z]+|\d+/g) ?? [];
}

/** Whether the text holds the name as whole words, however they are spaced: "std_feige66_001" holds "Feige 66". */
export function holdsName(text: string, name: string): boolean {
  const [words, key] = [wordsOf(text.replace(/^std(?=[a-z])/i, "")), wordsOf(name).join("")];
  return words.some((_, start) => {
    let run = "";
    for (let i = start; i < words.length && key.startsWith(run) && run !== key; i++) run += words[i];
    return run === key;
  });
}

function answersTo({ name, aliases }: StandardStar, text: string, short: boolean): boolean {
  return [name, ...aliases].some((alias) => (short || !alias.endsWith("?")) && holdsName(text, alias));
}

export function standardNamed(text: string): StandardStar | undefined {
  return standardStars().find((star) => answersTo(star, text, false));
}

export function positionAt({ position, motion }: StandardStar, mjd: number): SkyPosition {
  return afterProperMotion(position, motion, mjd);
}

/** Telescopes record a star's catalogue place, or where it now is, or that on the equinox of the date. */
function missArcsec(star: StandardStar, position: SkyPosition, mjd: number): number {
  const now = positionAt(star, mjd);
  return Math.min(
    ...[star.position, now, precessFromJ2000(now, mjd)].map((place) => separationArcsec(place, position)),
  );
}

function distanceText(arcsec: number): string {
  if (arcsec < 100) return `${Math.ceil(arcsec)}″`;
  return arcsec < 6000 ? `${significant(arcsec / 60, 2)}′` : `${significant(arcsec / 3600, 2)}°`;
}

/** The standard that a frame is of. A position outranks a name, since observers forget to change names. */
export function recogniseStandard({
  name = "",
  position,
  mjd = J2000_MJD,
  claimed,
}: Sighting): Recognition | undefined {
  const named = standardNamed(name);
  if (!position)
    return named && { star: named, reason: `its name, ${name}, is that of the flux standard ${named.name}` };
  const near = standardStars()
    .filter((star) => Math.abs(star.position.decDegrees - position.decDegrees) < 2)
    .map((star) => ({ star, miss: missArcsec(star, position, mjd) }));
  const fitting = near.filter(
    ({ star, miss }) =>
      miss < (answersTo(star, name, true) ? NAMED_PLACE_ARCSEC : claimed ? CLAIMED_PLACE_ARCSEC : SAME_PLACE_ARCSEC),
  );
  const best = minBy(fitting, ({ miss }) => miss);
  if (best) {
    const byName = answersTo(best.star, name, true) ? `it is named ${name} and` : "it";
    return {
      star: best.star,
      reason: `${byName} points within ${distanceText(best.miss)} of the flux standard ${best.star.name}`,
    };
  }
  return (
    named && {
      star: named,
      reason: `its name, ${name}, is that of the flux standard ${named.name}`,
      objection: `it points ${distanceText(separationArcsec(named.position, position))} away from that star`,
    }
  );
}
