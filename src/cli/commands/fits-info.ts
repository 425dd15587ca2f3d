import { counted } from "../../base/format.js";
import { verifyChecksums } from "../../fits/checksum.js";
import { fieldNames } from "../../fits/fields.js";
import { openFits } from "../../fits/file.js";
import type { Hdu } from "../../fits/hdu.js";
import { printForEachFile, warnAbout } from "../each-file.js";
import { Exit } from "../options.js";
import { plain } from "../plain.js";

interface Entry extends Pick<Hdu, "index" | "kind" | "shape" | "bitpix">, Partial<ReturnType<typeof verifyChecksums>> {
  readonly name?: string;
  readonly version?: number;
  readonly compression?: string;
  readonly columns?: string[];
}

function describe(hdu: Hdu, verify?: boolean): Entry {
  const { index, kind, shape, bitpix, header, tiles } = hdu;
  const columns = kind.endsWith("table") ? fieldNames(hdu) : undefined;
  const [name, version] = [header.text("EXTNAME"), header.number("EXTVER")];
  return {
    index,
    name,
    version,
    kind,
    shape,
    bitpix,
    compression: tiles?.algorithm,
    columns,
    ...(verify && verifyChecksums(hdu)),
  };
}

function cellsOf({
  index,
  name,
  version,
  kind,
  shape,
  bitpix,
  compression,
  columns,
  checksum,
  datasum,
}: Entry): string[] {
  const axes = kind === "groups" ? shape.slice(0, -1) : shape;
  const pixels = kind === "empty" ? "" : `${[...axes].reverse().join(" x ")}, BITPIX ${bitpix}`;
  const content = columns ? `${counted(shape[0], "row")}, ${counted(columns.length, "column")}` : pixels;
  return [
    String(index),
    [name ?? (index === 0 ? "PRIMARY" : ""), version ?? ""].join(" "),
    kind,
    compression ? `${content}, ${compression}` : content,
    checksum ? `checksum ${checksum}, datasum ${datasum}` : "",
  ];
}

export function execute(files: string[], { json, verify }: { json?: boolean; verify?: boolean }): number {
  let corrupt = false;
  const status = printForEachFile(files, (file) => {
    const { hdus, warnings } = openFits(file);
    const entries = hdus.map((hdu) => describe(hdu, verify));
    for (const { index } of entries.filter(({ checksum, datasum }) => checksum === "bad" || datasum === "bad")) {
      warnings.push(`HDU ${index} has changed since its checksum was written. Compare it with another copy`);
      corrupt = true;
    }
    for (const warning of warnings) warnAbout(file, warning);
    if (json) return JSON.stringify({ file, hdus: entries, warnings });
    const rows = [["HDU", "Name", "Kind", "Content (x first)", ""], ...entries.map(cellsOf)];
    const widths = rows[0].map((_, i) => rows.reduce((widest, row) => Math.max(widest, row[i].length), 0));
    return plain(
      [file, ...rows.map((row) => `  ${row.map((cell, i) => cell.padEnd(widths[i])).join("  ")}`.trimEnd())].join("\n"),
    );
  });
  return corrupt ? Exit.partly : status;
}
