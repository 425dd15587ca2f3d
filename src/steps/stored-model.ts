// What a spectrograph's master has measured, such as traces or wavelengths, kept as JSON in one of its tables.
import { Table } from "../array/table.js";
import { InputError } from "../base/errors.js";
import type { Dataset } from "../dataset/dataset.js";

const FORMAT = 1;
/** CFITSIO cannot read a very wide column of text, so the text goes down the rows. */
const PIECE = /.{1,2000}/g;

export function modelTable(model: object): Table {
  // A FITS cell holds ASCII alone, and loses the blanks at its end.
  const text = JSON.stringify({ ...model, format: FORMAT }).replace(
    /[^!-~]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
  return new Table([{ name: "JSON", values: [...(text.match(PIECE) ?? [])] }]);
}

function parsed(table: Table | undefined): { format?: number } | undefined {
  try {
    return table && JSON.parse(table.strings("JSON").join(""));
  } catch {
    return undefined;
  }
}

/** `what` is the kind of master that should hold the table, as in "echelle flat". */
export function storedModel<Model>(master: Dataset, tableName: string, what: string): Model {
  const model = parsed(master.tables.get(tableName));
  if (model?.format === FORMAT) return model as Model;
  const fault =
    Number(model?.format) > FORMAT
      ? `its ${tableName} has format ${model?.format}, from a later nightmill. Upgrade, or reduce`
      : `it is no ${what} that nightmill made, since it has no sound table ${tableName}. Reduce`;
  throw new InputError(`${master.path}: ${fault} the raw frames.`);
}
