import { findDescriptor } from "../../dataset/descriptor-names.js";
import { listFiles } from "../../engine/workflow/at-files.js";
import { plainValue } from "../../engine/workflow/evaluate.js";
import { checkDescriptors, eachDataset } from "../../engine/workflow/select.js";
import { formatCsv } from "../../text/csv.js";
import { givenOrPiped, reading } from "../file-lists.js";
import { plain } from "../terminal.js";

interface Flags {
  readonly descriptors: string[];
  readonly long?: boolean;
  readonly csv?: boolean;
  readonly adpkg?: string;
  readonly json?: boolean;
}

function tabulate(rows: readonly string[][]): string {
  const widths = rows[0].map((_, i) => rows.reduce((most, row) => Math.max(most, row[i].length), 0));
  const [heading, ...lines] = rows.map((row) =>
    row.map((cell, i) => (i === 0 ? cell.padEnd(widths[i]) : cell.padStart(widths[i]))).join("   "),
  );
  const rule = "-".repeat(heading.length);
  return [rule, heading, rule, ...lines].join("\n");
}

export async function execute(files: string[], { descriptors, long, csv, adpkg, json }: Flags): Promise<number> {
  const names = descriptors.flatMap((text) => text.match(/[^\s,]+/g) ?? []);
  const inputs = listFiles(await givenOrPiped(files));
  const [rows, status] = await reading(adpkg, (options) => {
    checkDescriptors(names, options.instrument);
    return Array.from(eachDataset(inputs, options), (dataset): unknown[] => [
      dataset.path,
      ...names.map(
        (name) => findDescriptor(dataset.instrument, name) && dataset.describeByName(name, { pretty: !long }),
      ),
    ]);
  });
  const headings = ["filename", ...names];
  const cells = [headings, ...rows.map((row) => row.map((value) => String(plainValue(value) ?? "None")))];
  const asJson = (value: unknown): unknown => (Array.isArray(value) ? value.map(asJson) : (plainValue(value) ?? null));
  if (json)
    console.log(
      JSON.stringify(
        rows.map((row) => Object.fromEntries(headings.map((name, i) => [name, asJson(row[i])]))),
        null,
        1,
      ),
    );
  else process.stdout.write(csv ? formatCsv(cells) : `${plain(tabulate(cells))}\n`);
  return status;
}
