import type { Table } from "../array/table.js";
import { readAsciiTable } from "./ascii-table.js";
import { readBinaryTable } from "./bintable.js";
import { FitsError } from "./errors.js";
import type { TableOptions } from "./fields.js";
import type { Hdu } from "./hdu.js";

/** An ASCII or binary table, or only some of its columns and rows. */
export function readTable(hdu: Hdu, options: TableOptions = {}): Table {
  if (hdu.kind === "bintable") return readBinaryTable(hdu, options);
  if (hdu.kind === "asciitable") return readAsciiTable(hdu, options);
  const packed = hdu.header.get("ZTABLE") === true;
  const fault = packed
    ? "is a tile-compressed table. Unpack it with funpack"
    : `holds no table (it is "${hdu.kind}"). Name another`;
  throw new FitsError(hdu.source.name, `HDU ${hdu.index} ${fault}.`);
}
