import { existsSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { writeAtomically } from "../base/files.js";
import { openDataset } from "../dataset/io.js";
import { Memo } from "../engine/log/memo.js";
import { type ProductSummary, readSummary } from "../engine/summary.js";
import { Store } from "../engine/tasks/store.js";
import { whiteLight } from "../formats/cube.js";
import { isScience } from "../steps/step.js";
import { lensletMap } from "./lenslet-map.js";
import { type Illustrated, type Picture, renderPage } from "./page.js";
import { renderPreview } from "./preview.js";
import { drawBeams } from "./pulsar/report.js";

const PICTURE_NAME = /^[0-9a-f]{16}-\d+\.png$/;

function drawPictures(output: string, { path, kind }: ProductSummary, hash: string): Picture[] {
  return openDataset(join(output, path)).extensions.map((extension, i) => {
    const planes = kind === "cube" ? whiteLight(extension) : extension.planes();
    const { png, low, high } = renderPreview(planes, isScience(kind) || kind === "arc" ? "sky" : "linear");
    const file = `images/${hash.slice(0, 16)}-${i}.png`;
    writeAtomically(join(output, "report", file), [png]);
    return { file, low, high, shape: [planes.height, planes.width], unit: extension.header.text("BUNIT") ?? "" };
  });
}

/** Writes the QA report of a finished run, and returns its path. It opens from disk, with no network. */
export function writeReport(output: string): string {
  const summary = readSummary(output);
  if (summary.products.some(({ kind }) => kind === "candidates")) drawBeams(output);
  const store = new Store(output);
  const memo = new Memo(store.statePath("pictures.json"));
  const records = summary.products
    .flatMap(({ path }) => store.readTask(path) ?? [])
    .flatMap((task) => [task, ...task.extras]);
  const products = summary.products.map((product): Illustrated => {
    const record = records.find(({ path }) => path === product.path);
    if (!record) return { ...product, pictures: [], plots: [] };
    const draw = (): Picture[] => drawPictures(output, product, record.hash);
    const pictures = memo.remember(record.hash, draw);
    const whole = pictures.every(({ file }) => existsSync(join(output, "report", file)));
    return {
      ...product,
      pictures: whole ? pictures : draw(),
      plots: record.plots ?? [],
      map: product.kind === "rss" ? lensletMap(openDataset(join(output, product.path))) : undefined,
      overlays: "overlays" in record ? record.overlays : undefined,
    };
  });
  memo.save();
  const path = join(output, "report", "index.html");
  writeAtomically(path, renderPage(summary, products));
  const images = join(output, "report", "images");
  const shown = new Set(products.flatMap(({ pictures }) => pictures.map(({ file }) => file)));
  for (const name of existsSync(images) ? readdirSync(images) : []) {
    if (PICTURE_NAME.test(name) && !shown.has(`images/${name}`)) rmSync(join(images, name));
  }
  return path;
}
