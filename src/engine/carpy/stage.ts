import { chmodSync, existsSync, readFileSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { NdArray } from "../../array/ndarray.js";
import { InputError } from "../../base/errors.js";
import { fileStem, safeName, writeAtomically } from "../../base/files.js";
import { openDataset, writeDataset } from "../../dataset/io.js";
import { isStructural } from "../../fits/conform.js";
import { writeFits } from "../../fits/file.js";
import { Header } from "../../fits/header.js";
import { responseOf } from "../../steps/echelle/trace.js";
import { openFrame, setupOf } from "../log/inspect.js";
import { formatLog, formatSetup } from "../log/log-file.js";
import { type RunOptions, runNight } from "../run.js";
import type { Problem, ProductSummary } from "../summary.js";
import { DONE_FILE, PIPELINE_FILE } from "./makefile.js";
import { exportMultispec } from "./multispec.js";
import { isUsersFile, type Pipeline } from "./setup.js";

function readPipeline(folder: string): Pipeline {
  const path = join(folder, PIPELINE_FILE);
  try {
    const pipeline = JSON.parse(readFileSync(path, "utf8"));
    if (pipeline.format === 1) return pipeline;
  } catch {
    // The message below serves every cause.
  }
  throw new InputError(`${path}: it is missing, damaged or from a newer nightmill. Run \`make regenerate\`.`);
}

/** The database's word is final, so the log states each frame's type, target and lamp. */
function logOf({ frames }: Pipeline): string {
  return formatLog(
    frames.map(({ file, type, light, target }) => ({
      ...{ file, type, object: target },
      setup: type === "flat" ? formatSetup({ ...setupOf(openFrame(file)), light }) : "",
    })),
  );
}

/** The sums of the exposures' straightened orders: the object, the sky, and the noise of the first. */
function writeSums(paths: readonly string[], stem: string): string[] {
  const frames = paths.map((path) => openDataset(path));
  const [{ phu, extensions, tables }] = frames;
  const alike = frames.filter((frame) => frame.extensions[0].shape.join() === extensions[0].shape.join());
  const total = (extension: number, plane: "data" | "variance"): Float32Array =>
    alike
      .map((frame) => frame.extensions[extension].planes()[plane])
      .reduce((so, own) => so.map((value, i) => value + own[i]));
  const header = phu
    .filter(({ keyword }) => !isStructural(keyword))
    .set("BUNIT", "electron")
    .set("NUMEXP", alike.length);
  const images = { sum: total(0, "data"), sky: total(1, "data"), noise: total(0, "variance").map(Math.sqrt) };
  return Object.entries(images).map(([name, values]) => {
    const orders = { header: Header.from({ EXTNAME: "ORDERS" }), data: tables.get("ORDERS") };
    writeFits(`${stem}_${name}.fits`, [{ header, data: new NdArray(values, extensions[0].shape) }, orders]);
    return `${stem}_${name}.fits`;
  });
}

function writeSpectra(pipeline: Pipeline, products: readonly ProductSummary[], work: string, folder: string): string[] {
  const individual = pipeline.set.includes("stackOrders:individual=true");
  const spectra = products.filter(({ kind, qa }) => kind === "echelle" && (qa.frameCount === undefined) === individual);
  const used = new Set<string>();
  const written = spectra.flatMap(({ path, inputs }) => {
    const exposure = fileStem(inputs[0]);
    const stem = pipeline.product + (individual ? `_${safeName(/\d+$/.exec(exposure)?.[0] ?? exposure)}` : "");
    // A target that was observed with two slits or binnings has a spectrum for each.
    const name = used.has(stem) ? `${stem}_${used.size + 1}` : stem;
    used.add(name);
    exportMultispec(join(work, path), join(folder, `${name}_multi.fits`), { logarithmic: pipeline.logarithmic });
    const flat = products.filter(({ kind, inputs: own }) => kind === "spectrum2d" && inputs.includes(own[0]));
    const sums =
      flat.length > 0
        ? writeSums(
            flat.map((each) => join(work, each.path)),
            join(folder, name),
          )
        : [];
    return [join(folder, `${name}_multi.fits`), ...sums];
  });
  return written.map((path) => {
    const final = join(dirname(folder), "Final-Products", basename(path));
    writeAtomically(final, [readFileSync(path)]);
    return final;
  });
}

function writeMaster({ makes, product }: Pipeline, source: string, folder: string): string[] {
  const master = openDataset(source);
  const response = () => master.extensions[0].derive({ planes: responseOf(master), header: new Header() });
  writeDataset(
    makes === "flat" ? master.derive({ extensions: [response()], tables: new Map() }) : master,
    join(folder, product),
  );
  // A flat that is copied onto the link to this file would otherwise be lost in it.
  chmodSync(join(folder, product), 0o444);
  return [join(folder, product)];
}

export interface StageResult {
  /** The output folder of the run behind it. */
  readonly work: string;
  /** Empty if it failed. */
  readonly files: string[];
  readonly problems: Problem[];
}

/** Runs one folder's pipeline. The engine reuses whatever an earlier or interrupted pipeline made. */
export async function runStage(
  given: string,
  options: Pick<RunOptions, "onProgress" | "onTask"> = {},
): Promise<StageResult> {
  const folder = resolve(given);
  const [pipeline, top] = [readPipeline(folder), dirname(folder)];
  const [work, log] = [join(top, safeName(pipeline.work)), join(folder, "log.csv")];
  writeAtomically(log, logOf(pipeline));
  const flat = isUsersFile(top, pipeline.flat) ? [`findOrders:pixel_flat=${join(top, pipeline.flat)}`] : [];
  const { summary, tasks } = await runNight({
    ...{ ...options, output: work, log, caldb: false, only: [pipeline.target ?? pipeline.makes] },
    ...{ inputs: pipeline.frames.map(({ file }) => file), set: [...pipeline.set, ...flat] },
  });
  const own = pipeline.frames.filter(({ type, target }) =>
    pipeline.target ? target === pipeline.target : type === pipeline.makes,
  );
  const isOwn = (file?: string): boolean => own.some((frame) => frame.file === file);
  const products = summary.products.filter(({ inputs }) => inputs.some(isOwn));
  const problems = summary.problems.filter(
    ({ file, product }) => isOwn(file) || tasks.some(({ path }) => path === product),
  );
  const master = products.find(({ kind }) => kind === pipeline.makes);
  const files = !master
    ? []
    : pipeline.target
      ? writeSpectra(pipeline, products, work, folder)
      : writeMaster(pipeline, join(work, master.path), folder);

  const said = problems.map(({ severity, file, message }) => `${severity}: ${file ?? ""}: ${message}`);
  const record = Array.from({ length: 1000 }, (_, i) => join(folder, `${basename(folder)}.out${i + 1}`)).find(
    (path) => !existsSync(path),
  );
  if (record) writeAtomically(record, [...tasks.map(({ state, path }) => `${state}: ${path}`), ...said, ""].join("\n"));
  if (files.length > 0) writeAtomically(join(folder, DONE_FILE), "");
  return { work, files, problems };
}
