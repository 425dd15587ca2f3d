import { DQ } from "../../array/planes.js";
import { Table } from "../../array/table.js";
import type { Dataset } from "../../dataset/dataset.js";
import { OWN_TABLE } from "../../formats/read-fits.js";
import type { ValuesOf } from "../parameters.js";
import { defineStep, type Finding, warning } from "../step.js";
import { checkedText } from "./circumstances.js";

interface Range {
  readonly low: number;
  readonly high: number;
  /** Which of the objects; the target is 1. */
  readonly aperture: number;
}

function parseRanges(text: string): Range[] | undefined {
  const entries = text.split(/[\s,;]+/).filter(Boolean);
  const ranges = entries.map((entry) => {
    const [, low, high, aperture = 1] = /^([\d.]+):([\d.]+)(?:@(\d+))?$/.exec(entry) ?? [];
    return { low: Number(low), high: Number(high), aperture: Number(aperture) };
  });
  return ranges.every(({ low, high }) => low < high) ? ranges : undefined;
}

const ALLOWED = "ranges in Å, such as 6860:6900,7590:7700; one that ends in @2 is for the second aperture";

export const RANGE_PARAMETERS = {
  bad_ranges: checkedText("Wavelengths to flag as bad. No value changes.", ALLOWED, parseRanges),
  good_ranges: checkedText("Wavelengths to clear of flags, where there is a value and an error.", ALLOWED, parseRanges),
};
type Values = ValuesOf<typeof RANGE_PARAMETERS>;

const holds = ({ low, high }: Range, angstrom: number): boolean => angstrom >= low && angstrom <= high;

function flagged(table: Table, bad: readonly Range[], good: readonly Range[]): Table {
  const [wavelength, flux, uncertainty, bits] = ["WAVELENGTH", "FLUX", "UNCERTAINTY", "DQ"].map((name) =>
    table.numbers(name),
  );
  const values = Int16Array.from(bits, (own, i) => {
    const within = (range: Range): boolean => holds(range, wavelength[i]);
    const cleared = good.some(within) && Number.isFinite(flux[i]) && uncertainty[i] > 0 && uncertainty[i] < Infinity;
    return (cleared ? 0 : own) | (bad.some(within) ? DQ.bad : 0);
  });
  return new Table(table.columns.map((column) => (column.name === "DQ" ? { ...column, values } : column)));
}

/** The tables SPECTRUM, SPECTRUM2 and so on, by the numbers of their apertures. */
function spectraOf({ tables }: Dataset, first: number): Map<number, [string, Table]> {
  return new Map([...tables].filter(([name]) => OWN_TABLE.test(name)).map((entry, i) => [first + i, entry]));
}

/** `first` is the number of the dataset's first aperture. */
export function withRangesFlagged(dataset: Dataset, values: Values, first: number = 1): Dataset {
  const result = dataset.derive();
  for (const [number, [name, table]] of spectraOf(dataset, first)) {
    const [bad, good] = [values.bad_ranges, values.good_ranges].map((text) =>
      (parseRanges(text) ?? []).filter(({ aperture }) => aperture === number),
    );
    if (bad.length + good.length > 0) result.tables.set(name, flagged(table, bad, good));
  }
  return result;
}

/** A range that misses its spectrum was most likely given in the wrong unit. */
export function rangeFindings(values: Values, wavelengths: ReadonlyMap<number, Float64Array>): Finding[] {
  return (parseRanges(`${values.bad_ranges},${values.good_ranges}`) ?? [])
    .filter((range) => !wavelengths.get(range.aperture)?.some((angstrom) => holds(range, angstrom)))
    .map(({ low, high, aperture }) =>
      warning(`Aperture ${aperture} has no pixel from ${low} to ${high} Å, so that range changed nothing. Mend it.`),
    );
}

export const flagRanges = defineStep({
  name: "flagRanges",
  help: "Flags or clears ranges of wavelength that were judged by eye. Where the two meet, bad wins.",
  parameters: RANGE_PARAMETERS,
  run(frame, values) {
    if (!values.bad_ranges && !values.good_ranges) return { result: frame };
    const wavelengths = new Map(
      [...spectraOf(frame, 1)].map(([number, [, table]]) => [number, table.numbers("WAVELENGTH")]),
    );
    return { result: withRangesFlagged(frame, values), findings: rangeFindings(values, wavelengths) };
  },
});
