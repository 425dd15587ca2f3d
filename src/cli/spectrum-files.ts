// What the commands under `spec` share: their inputs, their outputs and their warnings.
import { statSync } from "node:fs";
import { basename, join } from "node:path";
import { InputError } from "../base/errors.js";
import { fileStem, isSameFile } from "../base/files.js";
import { expandLists } from "../engine/log/inputs.js";
import { chooseSpectra, readSpectra, type SpectrumChoice } from "../formats/read.js";
import { isWrittenByTools, rewriteInPlace, rewriteTables } from "../formats/rewrite.js";
import { type SpectrumWriteOptions, writeSpectrum } from "../formats/write.js";
import type { Spectrum } from "../science/spectra/tools/spectrum.js";
import { printForEachFile } from "./each-file.js";
import { Exit } from "./options.js";
import { plain } from "./plain.js";

export interface OutputFlags extends SpectrumChoice, SpectrumWriteOptions {
  readonly output?: string;
  readonly overwrite?: boolean;
  readonly inPlace?: boolean;
}

const ENDINGS = { table: ".fits", csv: ".csv", sedm: ".txt", linear: ".fits", log: ".fits" } as const;

/** The files that the arguments and their `@lists` name. */
export function listedFiles(given: readonly string[]): string[] {
  const files = expandLists(given);
  if (files.length === 0)
    throw new InputError(`${given[0].slice(1)}: the list is empty. Put a file's name on each line.`);
  return files;
}

export function readChosen(file: string, flags: SpectrumChoice): Spectrum[] {
  return chooseSpectra(readSpectra(file, flags), flags);
}

export function warnOf(results: readonly { readonly notes: readonly string[] }[]): void {
  const notes = [...new Set(results.flatMap((result) => result.notes))];
  const shown = notes.length > 12 ? [...notes.slice(0, 10), `and ${notes.length - 10} more.`] : notes;
  for (const note of shown) console.error(plain(`warning: ${note}`));
}

/** `-o *.fits` is an easy slip, so only a file that the tools wrote is replaced unasked. */
export function checkOutput(output: string, inputs: readonly string[], overwrite?: boolean): void {
  if (inputs.some((input) => isSameFile(input, output)))
    throw new InputError(`${output}: it is one of the inputs. Name another file for the result.`);
  if (
    !overwrite &&
    statSync(output, { throwIfNoEntry: false })?.isFile() &&
    statSync(output).size > 0 &&
    !isWrittenByTools(output)
  )
    throw new InputError(
      `${output}: it exists, and these tools did not write it. Choose another name, or give --overwrite.`,
    );
}

export function writeResult(
  result: Spectrum,
  inputs: readonly string[],
  { output, overwrite }: OutputFlags & { output: string },
): number {
  checkOutput(output, inputs, overwrite);
  writeSpectrum(output, result);
  warnOf([result]);
  console.log(plain(output));
  return Exit.done;
}

function outputsFor(files: readonly string[], { output, inPlace, format = "table" }: OutputFlags): string[] {
  if (inPlace) return [...files];
  if (output === undefined) throw new InputError("Say where the result goes, with -o.");
  const isFolder = /[\\/]$/.test(output) || statSync(output, { throwIfNoEntry: false })?.isDirectory();
  if (files.length === 1 && !isFolder) return [output];
  if (!isFolder && /\.(fits?|csv|txt|dat)$/i.test(output))
    throw new InputError(`${output}: for several inputs, -o must name a folder.`);
  const outputs = files.map((file) =>
    join(output, fileStem(basename(file).replace(/\.(csv|tsv|txt|dat|ascii)$/i, "")) + ENDINGS[format]),
  );
  const clash = outputs.findIndex((path, i) => outputs.indexOf(path) !== i);
  if (clash >= 0)
    throw new InputError(`${files[clash]}: another input would also be written to ${outputs[clash]}. Run them apart.`);
  return outputs;
}

/** Writes each file's changed spectra. With `samePixels`, a table of ours keeps all else that its file holds. */
export function changeEach(
  given: readonly string[],
  flags: OutputFlags,
  change: (spectra: Spectrum[]) => Spectrum[],
  samePixels: boolean = false,
): number {
  const files = [...new Set(listedFiles(given))];
  const outputs = outputsFor(files, flags);
  return printForEachFile(files, (file) => {
    const output = outputs[files.indexOf(file)];
    const results = change(readChosen(file, flags));
    if (flags.inPlace) {
      rewriteInPlace(file, results);
    } else {
      checkOutput(output, files, flags.overwrite);
      if (!(samePixels && /\.fits?$/i.test(output) && rewriteTables(file, output, results)))
        writeSpectrum(output, results, flags);
    }
    warnOf(results);
    return plain(output);
  });
}

/** Prints a measurement of each file. With a plot, there must be one file, and `draw` is given its measurement. */
export async function measureEach<Result extends { readonly notes: readonly string[] }>(
  given: readonly string[],
  { json, plot }: { readonly json?: boolean; readonly plot?: string },
  measure: (file: string) => Result,
  describe: (result: Result) => string,
  draw?: (path: string, file: string, result: Result) => Promise<void>,
): Promise<number> {
  const files = listedFiles(given);
  if (plot !== undefined) {
    if (files.length > 1) throw new InputError("--plot draws one spectrum. Give one file.");
    (await import("../report/figure-files.js")).checkFigurePath(plot);
  }
  let last: Result | undefined;
  const status = printForEachFile(files, (file) => {
    last = measure(file);
    warnOf([last]);
    return json ? JSON.stringify({ file, ...last, curves: undefined }) : plain(`${file}: ${describe(last)}`);
  });
  if (plot !== undefined && last) await draw?.(plot, files[0], last);
  return status;
}
