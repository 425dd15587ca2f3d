import { existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import { unique } from "../base/collections.js";
import { InputError } from "../base/errors.js";
import { hashFile, writeAtomically } from "../base/files.js";
import { counted, oneLine } from "../base/format.js";
import type { Dataset } from "../dataset/dataset.js";
import { openDataset } from "../dataset/io.js";
import { lateTypeOf } from "../engine/finish/late-types.js";
import { readRecord } from "../engine/log/memo.js";
import { type ProductSummary, readSummary, type Summary } from "../engine/summary.js";
import { Store } from "../engine/tasks/store.js";
import { QUALITIES } from "../steps/grade.js";
import type { PlottedClassification } from "./spectrum-plots.js";

/** By file, the hash of the product that it was made from. */
interface Made {
  readonly format: 1;
  readonly files: Record<string, string>;
}

const HEADINGS = [
  "UTStart",
  "Object",
  "Exptime",
  "Air",
  "Qual",
  "Flxcal",
  "Method",
  "Reducer",
  "Allocation",
  "Type",
  "Subtype",
  "z",
  "Rlap",
];

function rowOf({ object, inputs, qa, verdict }: ProductSummary, { phu }: Dataset, { frames }: Summary): string[] {
  const own = frames.filter(({ file }) => inputs.includes(file));
  const unclassified =
    own[0]?.type === "standard" ? "STD" : Number(qa.quality) > 2 ? `QUALITY_${qa.quality}` : undefined;
  const cells = [
    ...[
      own[0]?.date?.slice(11, 19),
      object,
      own.reduce((total, { exposure = 0 }) => total + exposure, 0),
      phu.number("AIRMASS")?.toFixed(3),
    ],
    ...[qa.quality, phu.has("FLUXCAL") ? "yes" : "no", qa.extraction, qa.reducer, phu.text("P60PRID")],
    ...[
      unclassified ?? (qa.transientType === "no match" ? "NONE" : qa.transientType),
      qa.subtype,
      qa.redshift,
      qa.rlap,
      verdict,
    ],
  ];
  // Each cell is one word, so that the table splits at blanks.
  return cells.map((cell) => oneLine(String(cell ?? "-")).replace(/\s+/g, "_") || "-");
}

function nightReport(rows: readonly string[][], faults: readonly string[], summary: Summary): string {
  const table = [[...HEADINGS, "Verdict"], ...rows];
  const widths = table[0].map((_, column) => Math.max(...table.map((row) => row[column].length)));
  const lights = summary.frames.filter(({ type }) => type === "science" || type === "standard");
  const failed = lights.filter(({ used }) => !used);
  const days = unique(lights.flatMap(({ date }) => date?.slice(0, 10) ?? []));
  return [
    `SEDM report for ${days.join(", ") || "an unknown date"} (UT), by nightmill ${summary.version}`,
    `Spectra: ${rows.length}. Not reduced: ${counted(failed.length, "frame")}.`,
    "",
    ...table.map((row) =>
      row
        .map((cell, column) => cell.padEnd(widths[column]))
        .join("  ")
        .trimEnd(),
    ),
    ...(failed.length + faults.length > 0 ? [""] : []),
    ...faults,
    ...failed.map(({ date, object, reason }) => oneLine(`${date?.slice(11, 19) ?? "-"}  ${object}  FAILED  ${reason}`)),
    "",
  ].join("\n");
}

export function classificationOf({ qa }: ProductSummary, { tables }: Dataset): PlottedClassification | undefined {
  const match = tables.get("MATCH");
  if (!match) return undefined;
  const [wavelength, spectrum, template] = ["WAVELENGTH", "SPECTRUM", "TEMPLATE"].map((name) => [
    ...match.numbers(name),
  ]);
  const type = qa.transientType === "no match" ? null : qa.transientType;
  return { ...qa, type, reason: qa.typeReason, curves: { wavelength, spectrum, template } } as PlottedClassification;
}

async function exportSpectrum(product: ProductSummary, dataset: Dataset, text: string, plot: string): Promise<void> {
  // Every run comes through this module, and few need these.
  const [{ readSpectrum }, { writeSpectrum }, { plotSpectra }] = await Promise.all([
    import("../formats/read.js"),
    import("../formats/write.js"),
    import("./spectrum-plots.js"),
  ]);
  const spectrum = readSpectrum(dataset.path);
  const title = `${product.object}, quality ${product.qa.quality} (${QUALITIES[Number(product.qa.quality)]})`;
  writeSpectrum(text, spectrum, { format: "sedm" });
  await plotSpectra(plot, spectrum, { title, classification: classificationOf(product, dataset) });
}

/**
 * Writes what the SED Machine's observers expect of a finished run: an ascii file and a PDF plot beside each graded
 * spectrum, and report.txt. Returns the report's path, or undefined for a run with no lenslet frames.
 */
export function writeSedmFiles(output: string): Promise<string | undefined> {
  return writeSedmFilesIn(new Store(output));
}

export async function writeSedmFilesIn(store: Store): Promise<string | undefined> {
  const output = store.folder;
  const summary = readSummary(output);
  const state = store.statePath("sedm-files.json");
  const earlier = readRecord<Made>(state)?.files ?? {};
  const files: Record<string, string> = {};
  const startOf = ({ inputs }: ProductSummary): number => summary.frames.findIndex(({ file }) => file === inputs[0]);
  const graded = summary.products.filter(({ kind, qa }) => kind === "spectrum" && qa.reducer !== undefined);
  const rows: string[][] = [];
  const faults: string[] = [];
  for (const product of graded.sort((a, b) => startOf(a) - startOf(b))) {
    const file = join(output, product.path);
    const [dataset, hash] = [openDataset(file), hashFile(file)];
    const [text, plot] = [".txt", ".pdf"].map((ending) => product.path.replace(/\.fits$/, ending));
    rows.push(rowOf({ ...product, qa: { ...product.qa, ...lateTypeOf(store, product.path) } }, dataset, summary));
    try {
      if (![text, plot].every((path) => earlier[path] === hash && existsSync(join(output, path))))
        await exportSpectrum(product, dataset, join(output, text), join(output, plot));
      files[text] = files[plot] = hash;
    } catch (error) {
      // One spectrum with nothing to show must not cost the night its report.
      if (!(error instanceof InputError)) throw error;
      faults.push(oneLine(`${product.object}  NOT EXPORTED  ${error.message}`));
    }
  }
  const wanted = rows.length > 0 || summary.frames.some(({ setup }) => /layout=lenslets\b/.test(setup));
  if (wanted) files["report.txt"] = "";
  for (const path of Object.keys(earlier).filter((each) => !(each in files))) {
    // They say nothing that their product does not, and that is kept if it matters.
    if (store.provisional) rmSync(join(output, path), { force: true });
    else store.supersede(path);
  }
  if (wanted || existsSync(state)) writeAtomically(state, JSON.stringify({ format: 1, files } satisfies Made));
  if (!wanted) return undefined;
  writeAtomically(join(output, "report.txt"), nightReport(rows, faults, summary));
  return join(output, "report.txt");
}
