/** A catalogue's columns before they have any meaning, from text or from FITS. */
export interface CellColumn {
  readonly name: string;
  readonly unit: string;
  /** What the file says of the column. */
  readonly note: string;
  cells(): ArrayLike<string | number>;
}

export interface CellTable {
  readonly columns: readonly CellColumn[];
  /** Where the user will find a row, such as "line 12". */
  where(row: number): string;
}

const MISSING = /^(|-+|\.+|\*+|\?|nan|null|none|n\/?a|#n\/a|indef|masked|\\n)$/i;

/** NaN for a missing value, and undefined for text that is no number. */
export function numberIn(cell: string | number): number | undefined {
  if (typeof cell === "number") return cell;
  const text = cell.trim().replace(/^[\u2212\u2013]/, "-");
  // No value in a catalogue needs a thousands separator, so a comma is a decimal one.
  if (/^[+-]?(\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d+)?$/i.test(text)) return Number(text.replace(",", "."));
  return MISSING.test(text) ? NaN : undefined;
}
