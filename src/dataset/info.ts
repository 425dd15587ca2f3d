import type { NdArray } from "../array/ndarray.js";
import { Section } from "../array/section.js";
import type { Table } from "../array/table.js";
import type { Dataset } from "./dataset.js";
import type { Extension } from "./extension.js";
import type { Held } from "./held.js";
import { nameOf } from "./origin.js";
import { Plane } from "./plane.js";

type Line = readonly [index: string, content: string, size: string, type: string];

function arrayLine(name: string, held: Held<NdArray>): Line {
  const plane = held instanceof Plane ? held : new Plane(held.read());
  const corner = plane.shape.includes(0) ? plane.read() : plane.window(Section.fromShape(plane.shape.map(() => 1)));
  return ["", name, `(${plane.shape.join(", ")})`, corner.type];
}

function tableLine(name: string, held: Held<Table>): Line {
  const { hdu } = held;
  const [rows, columns] =
    hdu && !held.isLoaded
      ? [hdu.shape[0], hdu.header.number("TFIELDS")]
      : [held.read().rowCount, held.read().columns.length];
  return ["", name, `(${rows}, ${columns})`, "table"];
}

function attachedLines({ arrays, tables }: Dataset | Extension): Line[] {
  return [...arrays.held().map((entry) => arrayLine(...entry)), ...tables.held().map((entry) => tableLine(...entry))];
}

function extensionLines(extension: Extension, index: number): Line[] {
  const { data, variance, mask } = extension.stored;
  const [, , size, type] = arrayLine("", data);
  return [
    [`[${index}]`, "data", size, `${type}, ${extension.unit}`],
    ...(variance ? [arrayLine("variance", variance)] : []),
    ...(mask ? [arrayLine("mask", mask)] : []),
    ...attachedLines(extension),
  ];
}

/** What a dataset holds, in aligned columns. It loads nothing. */
export function infoOf(dataset: Dataset): string {
  const others = (dataset.origin?.others ?? []).map(
    (hdu): Line => ["", nameOf(hdu) || `HDU ${hdu.index}`, "", hdu.kind],
  );
  const shared = [...attachedLines(dataset), ...others].map(([, ...rest], i): Line => [i === 0 ? "File" : "", ...rest]);
  const lines: Line[] = [
    ["Index", "Content", "Shape", "Type"],
    ...dataset.extensions.flatMap(extensionLines),
    ...shared,
  ];
  const widths = lines[0].map((_, column) => Math.max(...lines.map((line) => line[column].length)));
  return [
    `Path: ${dataset.path}`,
    `Instrument: ${dataset.instrument?.name ?? "none"}`,
    `Tags: ${[...dataset.tags].join(" ")}`,
    ...lines.map((line) =>
      line
        .map((cell, column) => cell.padEnd(widths[column]))
        .join("  ")
        .trimEnd(),
    ),
  ].join("\n");
}
