import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { NdArray } from "../../src/array/ndarray.js";
import { Dataset } from "../../src/dataset/dataset.js";
import { Extension } from "../../src/dataset/extension.js";
import { Plane } from "../../src/dataset/plane.js";
import { identifyInstrument } from "../../src/dataset/registry.js";
import { Header } from "../../src/fits/header.js";
import { openDataset } from "../../src/index.js";
import { DATA } from "../support/environment.js";

export const GEMINI = join(DATA, "gemini");

const blanks = new Map();
function blank(shape) {
  if (!blanks.has(shape.join())) blanks.set(shape.join(), new NdArray(new Uint8Array(shape[0] * shape[1]), shape));
  return new Plane(blanks.get(shape.join()));
}

/** A dataset with these headers and blank pixels. */
export function fromHeaders(phu, headers, path = "frame.fits") {
  const extensions = headers.map(
    (header) =>
      new Extension({ header, stored: { data: blank(["NAXIS2", "NAXIS1"].map((axis) => header.number(axis) ?? 1)) } }),
  );
  const dataset = new Dataset({ path, phu, extensions });
  return dataset.derive({ instrument: identifyInstrument(dataset.view) });
}

/** Opens a FITS file, or the archive's listing of one's headers. */
export function openReal(path) {
  if (!path.endsWith(".header")) return openDataset(path);
  const [phu, ...rest] = readFileSync(path, "latin1")
    .split(/^(?=SIMPLE {2}=|XTENSION=)/m)
    .filter((part) => /^(SIMPLE|XTENSION)/.test(part))
    .map((part) => Header.parse(part.split("\n").filter((line) => /^(.{8}=|CONTINUE)/.test(line))));
  const images = rest.filter(
    (header) => header.text("XTENSION") === "IMAGE" && (header.text("EXTNAME") ?? "SCI") === "SCI",
  );
  return fromHeaders(phu, images, path);
}

/** Every real header and raw frame. */
export function realPaths() {
  return ["headers", "cropped", "gmos_raw"].flatMap((folder) =>
    readdirSync(join(GEMINI, folder), { recursive: true })
      // One of the compressed biases stands for the three, which are slow to unpack.
      .filter((name) => /\.(header|fits|bz2)$/.test(name) && !/S023[34]\.fits\.bz2$/.test(name))
      .sort()
      .map((name) => join(GEMINI, folder, name)),
  );
}

/** The frame with some cards changed: in the extensions if they have them, and otherwise in the primary header. */
export function edited(dataset, cards) {
  const [phu, ...headers] = [dataset.phu, ...dataset.extensions.map(({ header }) => header)].map((each) => each.copy());
  for (const [keyword, value] of Object.entries(cards))
    for (const header of headers[0].has(keyword) ? headers : [phu]) header.set(keyword, value);
  return fromHeaders(phu, headers, dataset.path);
}

export function publishedTable(name) {
  const [headings, ...rows] = readFileSync(join(GEMINI, "tables", name), "utf8")
    .split("\n")
    .filter(Boolean)
    .map((row) => row.split("\t"));
  return rows.map((row) => Object.fromEntries(headings.map((heading, i) => [heading, row[i]])));
}
