import { readFileSync } from "node:fs";
import { packagePath } from "../base/package.js";

/** The rows of one of the package's own tab-separated tables under reference/, keyed by its headings. */
export function readReferenceTable(name: string): Record<string, string>[] {
  const [headings, ...rows] = readFileSync(packagePath(`reference/${name}`), "utf8")
    .split(/\r?\n/)
    .filter((line) => line !== "" && !line.startsWith("#"))
    .map((line) => line.split("\t"));
  return rows.map((cells) => Object.fromEntries(headings.map((heading, i) => [heading, cells[i] ?? ""])));
}
