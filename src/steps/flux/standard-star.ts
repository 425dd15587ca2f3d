import { fileStem } from "../../base/files.js";
import { didYouMean } from "../../base/suggest.js";
import type { Dataset } from "../../dataset/dataset.js";
import { readStandardFile } from "../../formats/standard-star.js";
import {
  type FluxTable,
  holdsName,
  recogniseStandard,
  standardNamed,
  standardStars,
  tableOf,
} from "../../science/spectra/flux/index.js";
import { fileParameter, type Parameter } from "../parameters.js";
import { checkedText } from "../spectra/circumstances.js";
import { doubt, type Finding } from "../step.js";

/** The parameters by which a user says which star a standard is. */
export const STAR_PARAMETERS = {
  filename: fileParameter(
    "Your own table of the standard: wavelength, then AB magnitude or flux, and perhaps bandpass.",
  ),
  star: {
    ...checkedText("Which listed standard it is, whatever the header says.", "a listed standard's name", standardNamed),
    hint: (text) =>
      didYouMean(
        text,
        standardStars().map(({ name }) => name),
      ),
  } satisfies Parameter<string> as Parameter<string>,
};

export interface Identification {
  readonly table?: FluxTable;
  /** Why there is no table. */
  readonly lack?: string;
  readonly finding?: Finding;
}

function identifyListed(frame: Dataset): Identification {
  const name = frame.describe("object") ?? fileStem(frame.path);
  const found = recogniseStandard({
    name,
    position: frame.describe("position"),
    mjd: frame.describe("mjd"),
    claimed: true,
  });
  const remedy = "Give its table with calculateSensitivity:filename, or its listed name with calculateSensitivity:star";
  if (!found) return { lack: `${name} is not a listed flux standard, by name or position. ${remedy}` };
  const table = tableOf(found.star);
  if (!table)
    return {
      lack: `the tables that bear the name ${found.star.name} are of another star, a few arcminutes away. ${remedy}`,
    };
  const caution =
    found.objection && doubt(`It was taken for ${table.name} by its name, but ${found.objection}.`, frame.path);
  return { table, finding: caution || undefined };
}

/** Each frame's table. Among several stars, the user's word is for the one that it names, or else for those unlisted. */
export function identifyStandards(
  frames: readonly Dataset[],
  { filename, star }: { readonly filename: string; readonly star: string },
): Identification[] {
  const listed = frames.map(identifyListed);
  const named = standardNamed(star);
  const table = filename ? readStandardFile(filename) : named && tableOf(named);
  if (!table) return listed;
  const names = frames.map((frame) => frame.describe("object") ?? "");
  // ESO and IRAF put an f or an m before a star's name.
  const stems = [table.name, table.name.replace(/^[fm]/, "")];
  const meant = names.map((name, i) =>
    stems.some(
      (stem) =>
        (name !== "" && holdsName(stem, name)) ||
        (listed[i].table && standardNamed(stem)?.name === listed[i].table.name),
    ),
  );
  const alone = names.every((name) => name === names[0]);
  const given = listed.map((own, i) => alone || (meant.includes(true) ? meant[i] : !own.table));
  if (given.includes(true)) return listed.map((own, i) => (given[i] ? { table } : own));
  const finding = doubt(
    `The table of ${table.name} was not used, since its name is none of ${[...new Set(names)].join(", ")}.`,
  );
  return listed.map((own) => ({ ...own, finding: own.finding ?? finding }));
}
