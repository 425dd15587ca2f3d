import { rmSync } from "node:fs";
import { basename, join } from "node:path";
import { InputError } from "../../base/errors.js";
import { fileStamp, hashFile, isSameFile, safeName, stampIfAny } from "../../base/files.js";
import type { Dataset } from "../../dataset/dataset.js";
import { writeDataset } from "../../dataset/io.js";
import { keepReadable } from "../../dataset/overwrite.js";
import { KIND_KEYWORD } from "../../dataset/prepared.js";
import type { RecipeResult } from "../../recipes/runner.js";
import { isScience, type ProductKind, worstVerdict } from "../../steps/step.js";
import { withSetupTable } from "../log/setup-table.js";
import type { Plan, Task } from "../plan/plan.js";
import { type Ancestor, withProvenance } from "./provenance.js";
import type { ExtraRecord, Store, TaskRecord, Written } from "./store.js";

function refuseToOverwriteInput(file: string, { tasks }: Plan): void {
  if (
    tasks.some(({ frames }) =>
      frames.some((frame) => basename(frame.file) === basename(file) && isSameFile(frame.file, file)),
    )
  ) {
    throw new InputError(`${file} is one of the inputs, and would be overwritten. Choose another output folder.`);
  }
}

/** Writes what a recipe made, with its provenance. No file is put in place until all have been written. */
export function writeProducts(
  store: Store,
  plan: Plan,
  task: Task,
  result: RecipeResult,
  masters: readonly Ancestor[],
): Omit<TaskRecord, "key"> {
  const { product, extras, ...notes } = result;
  const verdict = worstVerdict(result.findings.flatMap((finding) => finding.verdict ?? []));
  const sources = Object.fromEntries(task.frames.map(({ file }) => [file, stampIfAny(file)]));
  const drafts: (Written & { draft: string })[] = [];
  const framesIn = (files: readonly string[]): Task["frames"] => task.frames.filter(({ file }) => files.includes(file));
  const write = (dataset: Dataset, kind: ProductKind, path: string): Written & { inputs: string[] } => {
    const [file, draft] = [join(store.folder, path), join(store.scratch, path)];
    refuseToOverwriteInput(file, plan);
    keepReadable(file);
    const ancestors: Ancestor[] = [
      ...framesIn(dataset.origins).map(({ file: name, hash }) => ({ file: name, hash, role: "input" })),
      ...framesIn(result.skies).map(({ file: name, hash }) => ({ file: name, hash, role: "sky" })),
      ...masters,
    ];
    const finished = withProvenance({ ...result, product: dataset }, kind, verdict, ancestors);
    if (task.intermediate) finished.phu.delete(KIND_KEYWORD);
    try {
      writeDataset(isScience(kind) ? finished : withSetupTable(finished, kind, task.frames[0]), draft, store.scratch);
    } catch (error) {
      for (const each of drafts) rmSync(each.draft, { force: true });
      throw (error as NodeJS.ErrnoException).path === draft ? Object.assign(error as Error, { path: file }) : error;
    }
    const written = { path, stamp: "", hash: hashFile(draft), sources };
    drafts.push({ ...written, draft });
    return { ...written, inputs: framesIn(dataset.origins).map((frame) => frame.file) };
  };

  // A master's by-products would only repeat those of the same frames' science product.
  const further = (isScience(task.kind) ? extras : []).map(({ dataset, suffix, ...rest }, i): ExtraRecord => {
    const repeated = extras.findIndex((other) => safeName(other.suffix) === safeName(suffix)) < i;
    const path = `${task.path.replace(/(_[a-z]+)?\.fits$/, "")}_${safeName(suffix)}${repeated ? `_${i + 1}` : ""}.fits`;
    return { ...rest, object: dataset.describe("object"), ...write(dataset, rest.kind, path) };
  });
  const main = write(product, task.kind, task.path);
  store.replaceFiles(task.path, drafts);
  const stamped = <T extends Written>(each: T): T => ({ ...each, stamp: fileStamp(join(store.folder, each.path)) });
  const given = task.frames.map((frame) => frame.file);
  return { ...notes, ...stamped(main), extras: further.map(stamped), verdict, given };
}
