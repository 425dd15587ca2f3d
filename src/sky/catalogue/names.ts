import { columnKey } from "../../text/csv.js";

/** The usual names of each column, as `keyOf` gives them, best first. */
const USUAL_NAMES = {
  ra: "ra raicrs radeg radegrees ramean raj2000 ra2000 raj2000deg radegj2000 rightascension alphaj2000 alpha rastack xworld rahms rahours rahour rahr rah",
  dec: "dec de deicrs decicrs decdeg dedeg decdegrees decmean dej2000 decj2000 de2000 dec2000 decj2000deg decdegj2000 declination decl deltaj2000 delta decstack yworld decdms dedms ded decd",
  pmRa: "pmra pmracosdec pmracosde pmramasyr",
  pmDec: "pmdec pmde pmdecmasyr",
  epoch: "refepoch epoch epochmean",
};

export type Role = keyof typeof USUAL_NAMES;

const BRACKETED = /\s*[([]([^()[\]]*)[)\]]\s*$/;

/** "RA (deg)" is the column RA, in deg. */
export function splitUnit(heading: string): { name: string; unit: string } {
  return { name: heading.replace(BRACKETED, ""), unit: BRACKETED.exec(heading)?.[1] ?? "" };
}

export const keyOf = (heading: string): string => columnKey(splitUnit(heading).name);

/** The headings that have the best of a role's usual names, by their place. */
export function usualColumns(headings: readonly string[], role: Role): number[] {
  const keys = headings.map(keyOf);
  const best = USUAL_NAMES[role].split(" ").find((name) => keys.includes(name));
  const found = keys.flatMap((key, i) => (key === best ? [i] : []));
  // VizieR marks the columns that it computed with an underscore, and gives the catalogue's own beside them.
  const own = found.filter((i) => !headings[i].startsWith("_"));
  return own.length > 0 ? own : found;
}

/** The headings that a user means. Case counts only where it must, as between Gmag and gmag. */
export function namedColumns(headings: readonly string[], name: string): number[] {
  const tests: ((heading: string) => boolean)[] = [
    (heading) => heading === name,
    (heading) => splitUnit(heading).name === name,
    (heading) => heading.toLowerCase() === name.toLowerCase(),
    (heading) => keyOf(heading) === keyOf(name),
  ];
  const test = tests.find((each) => headings.some(each));
  return headings.flatMap((heading, i) => (test?.(heading) ? [i] : []));
}

export function listOf(names: readonly string[]): string {
  const shown = names.slice(0, 25).map((name) => name.slice(0, 40));
  return shown.join(", ") + (names.length > shown.length ? ` and ${names.length - shown.length} more` : "");
}
