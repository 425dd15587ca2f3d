import { existsSync, readdirSync, rmSync } from "node:fs";
import { basename, join } from "node:path";
import { InputError } from "../base/errors.js";
import { openDataset } from "../dataset/io.js";
import { lateTypeOf, writeLateTypes } from "../engine/finish/late-types.js";
import { type FinalSpectrum, targetSpectra } from "../engine/finish/spectra.js";
import type { ProductSummary, Summary } from "../engine/summary.js";
import type { Store } from "../engine/tasks/store.js";
import { readSpectrum } from "../formats/read.js";
import { classifySpectrum } from "../science/classify/classify.js";
import type { TemplateLibrary } from "../science/classify/template.js";
import { classificationFigures, TYPE_FIGURES } from "../steps/lenslets/transient.js";
import type { Qa } from "../steps/step.js";
import { plotSpectra } from "./spectrum-plots.js";

const PLOTS = "report/types";

type Typing = Pick<FinalSpectrum, "classification" | "unclassified" | "plot">;

async function typeOf(store: Store, product: ProductSummary, library?: TemplateLibrary): Promise<Typing> {
  const { path, object, verdict, qa } = product;
  const [file, plot] = [join(store.folder, path), `${PLOTS}/${basename(path, ".fits")}.pdf`];
  // The run's own answer may rest on a host's redshift.
  if (qa.transientType) return { classification: Object.fromEntries(TYPE_FIGURES.map((name) => [name, qa[name]])) };
  if (verdict !== "good") return { unclassified: `it is ${verdict}` };
  if (!openDataset(file).phu.has("FLUXCAL")) return { unclassified: "it is not flux calibrated" };
  if (!library) {
    const classification = lateTypeOf(store, path);
    return classification ? { classification, plot } : { unclassified: "no templates were given" };
  }
  try {
    const spectrum = readSpectrum(file);
    const classification = classifySpectrum(spectrum, library);
    await plotSpectra(join(store.folder, plot), spectrum, { title: object, classification });
    return { classification: classificationFigures(classification), plot };
  } catch (error) {
    if (error instanceof InputError) return { unclassified: error.message.replace(/\.$/, "") };
    throw error;
  }
}

/** Gives a type and a plot to each target's spectrum that the run left without. */
export async function classifyNight(
  store: Store,
  summary: Summary,
  library: TemplateLibrary | undefined,
  onProgress?: (done: number, total: number, object: string) => void,
): Promise<FinalSpectrum[]> {
  const products = targetSpectra(summary);
  const [spectra, late] = [[] as FinalSpectrum[], new Map<string, Qa>()];
  for (const product of products) {
    const { path, object, verdict } = product;
    onProgress?.(spectra.length, products.length, object);
    const typing = await typeOf(store, product, library);
    if (typing.plot && typing.classification) late.set(path, typing.classification);
    const plot = [typing.plot, path.replace(/\.fits$/, ".pdf")].find(
      (each) => each && existsSync(join(store.folder, each)),
    );
    spectra.push({ path, object, verdict, ...typing, plot });
  }
  writeLateTypes(store, late);
  const folder = join(store.folder, PLOTS);
  for (const name of existsSync(folder) ? readdirSync(folder) : [])
    if (name.endsWith(".pdf") && !spectra.some(({ plot }) => plot === `${PLOTS}/${name}`)) rmSync(join(folder, name));
  return spectra;
}
