import { basename } from "node:path";
import { groupBy, unique } from "../base/collections.js";
import { counted, oneLine } from "../base/format.js";
import type { FinalSpectrum } from "../engine/finish/spectra.js";
import type { Summary } from "../engine/summary.js";
import { isScience } from "../steps/step.js";

export const FINAL_REPORT = "final-report.txt";
const LISTED_PROBLEMS = 40;

function typeText({ classification, unclassified }: FinalSpectrum): string {
  if (!classification) return `not classified: ${unclassified}`;
  const { transientType, subtype, redshift, redshiftUncertainty, ageDays, rlap } = classification;
  if (transientType === "no match") return "no match";
  const age = typeof ageDays === "number" ? `, age ${ageDays} d` : "";
  return `${transientType} (${subtype}), z = ${redshift} +/- ${redshiftUncertainty}${age}, rlap ${rlap}`;
}

function uploadText({ upload }: FinalSpectrum): string {
  if (!upload) return "not uploaded";
  return "id" in upload ? `on the marshal as spectrum ${upload.id}` : `UPLOAD FAILED: ${upload.fault}`;
}

function section(title: string, rows: readonly string[][]): string[] {
  const cells = rows.map((row) => row.map(oneLine));
  const width = (column: number): number => Math.max(...cells.map((row) => row[column].length));
  const lines = cells.map((row) => row.map((cell, i) => (i < row.length - 1 ? cell.padEnd(width(i)) : cell)));
  return rows.length > 0 ? ["", title, ...lines.map((line) => `  ${line.join("  ")}`)] : [];
}

function problemRows({ problems }: Summary): string[][] {
  const serious = problems.filter(({ severity }) => severity !== "info");
  const rows = groupBy(serious, ({ message }) => message).map((alike) => {
    const [{ severity, file, message }] = alike;
    const others = alike.length > 1 ? ` and ${alike.length - 1} more` : "";
    return [severity, file ? `${basename(file)}${others}: ${message}` : message];
  });
  const rest = rows.length - LISTED_PROBLEMS;
  return rest > 0 ? [...rows.slice(0, LISTED_PROBLEMS), ["", `and ${rest} more, in report/index.html`]] : rows;
}

/** The night in plain text, for those who were not there. The same night gives the same words. */
export function finalReport(summary: Summary, spectra: readonly FinalSpectrum[]): { title: string; text: string } {
  const { frames, products, problems, version } = summary;
  const lights = frames.filter(({ type }) => type === "science" || type === "standard");
  const days = unique((lights.length > 0 ? lights : frames).flatMap(({ date }) => date?.slice(0, 10) ?? [])).sort();
  const errors = problems.filter(({ severity }) => severity === "error").length;
  const science = products.filter(({ kind }) => isScience(kind) && kind !== "spectrum2d" && kind !== "rss");
  const when = unique([days[0], days.at(-1)]).join(" to ") || "an unknown date";
  const title = `Night of ${when}: ${counted(science.length, "product")}${errors > 0 ? `, ${counted(errors, "error")}` : ""}`;
  const others = science.filter(({ path }) => !spectra.some((spectrum) => spectrum.path === path));
  const lines = [
    title,
    `${frames.filter(({ used }) => used).length} of ${counted(frames.length, "frame")} used, by nightmill ${version}. Dates are UT.`,
    ...section(
      "Targets' spectra",
      spectra.map((each) => [each.object, each.verdict, `${typeText(each)}; ${uploadText(each)}`]),
    ),
    ...section(
      spectra.length > 0 ? "Other products" : "Products",
      others.map(({ object = "", verdict, path }) => [object, verdict, path]),
    ),
    ...section("Problems", problemRows(summary)),
  ];
  return { title, text: `${lines.join("\n")}\n` };
}
