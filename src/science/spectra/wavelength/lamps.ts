import { InputError } from "../../../base/errors.js";
import { didYouMean } from "../../../base/suggest.js";
import { readReferenceTable } from "../../../text/reference.js";
import { LineList, type ListedLine } from "./line-list.js";

/** The tables in reference/lines/ that make up each lamp. */
const TABLES: Record<string, readonly string[]> = {
  He: ["He"],
  Ne: ["Ne"],
  Ar: ["Ar"],
  Hg: ["Hg"],
  Cd: ["Cd"],
  Zn: ["Zn"],
  Kr: ["Kr"],
  Xe: ["Xe"],
  CuAr: ["Cu", "Ar"],
  FeAr: ["Fe", "Ar"],
  ThAr: ["ThAr"],
  sky: ["sky"],
};
export const LAMPS: readonly string[] = Object.keys(TABLES);

/** Argon is mostly neutral in a glow lamp; the tables give its ion's strength in a hollow cathode. */
const GLOW_IONISATION = 0.1;

const ALIASES: Record<string, string> = {
  ...Object.fromEntries(LAMPS.map((lamp) => [lamp.toLowerCase(), lamp])),
  ...{ helium: "He", neon: "Ne", argon: "Ar", mercury: "Hg", cadmium: "Cd", zinc: "Zn", krypton: "Kr", xenon: "Xe" },
  ...{ cu: "CuAr", fe: "FeAr", th: "ThAr", thorium: "ThAr", oh: "sky" },
};
const ANY_ALIAS = new RegExp(
  Object.keys(ALIASES)
    .sort((a, b) => b.length - a.length)
    .join("|"),
  "g",
);

/** The lamps meant by names such as "he", "HgCd", "Th-Ar" or "neon", in a fixed order. */
export function lampNames(names: readonly string[]): string[] {
  const found = names.flatMap((name) => {
    const letters = name.toLowerCase().replace(/[\s_+,/-]/g, "");
    if (letters.replace(ANY_ALIAS, "") === "") return letters.match(ANY_ALIAS)?.map((word) => ALIASES[word]) ?? [];
    throw new InputError(
      `There is no line list for the lamp "${name}".${didYouMean(name, LAMPS)} ` +
        `Choose from ${LAMPS.join(", ")}, or give a line list of your own.`,
    );
  });
  const hollowCathode = found.some((lamp) => lamp !== "Ar" && lamp.endsWith("Ar"));
  return LAMPS.filter((lamp) => found.includes(lamp) && !(lamp === "Ar" && hollowCathode));
}

const tables = new Map<string, ListedLine[]>();

function readTable(name: string): ListedLine[] {
  const known = tables.get(name);
  if (known) return known;
  const lines = readReferenceTable(`lines/${name}.tsv`).map((row) => ({
    angstrom: Number(row.air_angstrom),
    species: row.species,
    strength: Number(row.strength),
  }));
  tables.set(name, lines);
  return lines;
}

export function lampLines(lamp: string): ListedLine[] {
  const lines = TABLES[lamp].flatMap(readTable);
  if (lamp !== "Ar") return lines;
  return lines.map((line) =>
    line.species === "Ar II" ? { ...line, strength: GLOW_IONISATION * line.strength } : line,
  );
}

const lists = new Map<string, LineList>();
const MOST_LISTS_KEPT = 200;

/** The lines of lamps that shine together. */
export function lampList(names: readonly string[]): LineList {
  const lamps = lampNames(names);
  const key = lamps.join();
  const list = lists.get(key) ?? new LineList(lamps.flatMap(lampLines), lamps);
  if (lists.size >= MOST_LISTS_KEPT) lists.clear();
  lists.set(key, list);
  return list;
}
