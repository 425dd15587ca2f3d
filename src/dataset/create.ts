import type { NdArray } from "../array/ndarray.js";
import type { Table } from "../array/table.js";
import type { CardValue } from "../fits/card.js";
import { Header } from "../fits/header.js";
import { Dataset } from "./dataset.js";
import { type Extension, type NewExtension, toExtension } from "./extension.js";
import type { Instrument } from "./instrument.js";

export interface NewDataset {
  readonly phu?: Header | Readonly<Record<string, CardValue>>;
  readonly extensions?: readonly (Extension | NewExtension | NdArray)[];
  readonly tables?: Readonly<Record<string, Table>>;
  /** Where `write` puts it, unless told otherwise. */
  readonly path?: string;
  /** By default, the registered instrument that recognises the headers. */
  readonly instrument?: Instrument;
}

/** A dataset made of copies of these parts. */
export function createDataset({ phu = {}, extensions = [], tables = {}, path, instrument }: NewDataset = {}): Dataset {
  return Dataset.assemble({
    path,
    instrument,
    phu: phu instanceof Header ? phu.copy() : Header.from(phu),
    extensions: extensions.map(toExtension),
    tables: new Map(Object.entries(tables)),
  });
}
