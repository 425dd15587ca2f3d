import { existsSync } from "node:fs";
import { basename, join, resolve, sep } from "node:path";
import { groupBy } from "../../base/collections.js";
import { userMessage } from "../../base/errors.js";
import { safeName } from "../../base/files.js";
import type { Instrument } from "../../dataset/instrument.js";
import { fileStem } from "../../instruments/frame-type.js";
import { reuseMasters } from "../../recipes/calibrations.js";
import { chooseRecipe } from "../../recipes/index.js";
import { type Finding, info, isScience, type Verdict } from "../../steps/step.js";
import type { Frame } from "../frame.js";
import type { Stored } from "../plan/association.js";
import { recipeTags, type Task } from "../plan/plan.js";
import type { TaskOutcome } from "../tasks/execute.js";
import { CalibrationDatabase } from "./database.js";
import { type Entry, readEntry, stampOf, toRow } from "./entry.js";
import { type CalibrationService, searchEntries } from "./service.js";

/** A task for each entry, which brings it into the output folder if a frame turns out to need it. */
export function storedTasks(entries: readonly (Entry & { stored: Stored })[]): Task[] {
  const distinct = groupBy(entries, ({ frame }) => frame.file).map(([first]) => first);
  const names = new Set<string>();
  return distinct.flatMap(({ kind, frame, stored }): Task[] => {
    const reuse = reuseMasters.find((recipe) => recipe.kind === kind);
    const recipe = frame.readyMade === "own" || kind === "fringe" ? reuse : chooseRecipe(recipeTags(frame));
    if (!reuse || !recipe) return [];
    // In a run it lies among the night's own masters, which may well have its name.
    let name = safeName(fileStem(frame.file)) + (stored.fallback ? `_${frame.hash.slice(0, 8)}` : "");
    while (names.has(name.toLowerCase())) name += `_${frame.hash.slice(0, 4)}`;
    names.add(name.toLowerCase());
    return [{ kind: reuse.kind, path: `calibrations/${name}.fits`, recipe, frames: [frame], needs: new Map(), stored }];
  });
}

/** What a night can fall back on: not its own earlier output, which the log may since have disowned, nor its own files. */
export function fallbackTasks(service: CalibrationService, frames: readonly Frame[], output: string): Task[] {
  const known = new Set(frames.map(({ hash }) => hash));
  const own = resolve(output, "calibrations") + sep;
  const entries = searchEntries(service).filter(({ frame }) => !frame.file.startsWith(own) && !known.has(frame.hash));
  return storedTasks(entries.map((entry) => ({ ...entry, stored: { ...entry.stored, fallback: true } })));
}

/** Adds a new master to each database that is marked `store`. A failure to do so does not undo the work. */
export function storeMaster(
  service: CalibrationService,
  file: string,
  verdict: Verdict,
  instrument: Instrument,
): Finding[] {
  return service.databases
    .filter(({ store }) => store)
    .map(({ path }): Finding => {
      if (verdict === "bad") return info(`${basename(file)} is bad, and so was not stored in ${path}.`);
      try {
        const database = new CalibrationDatabase(path);
        if (!database.rows().some((row) => row.path === resolve(file) && row.stamp === stampOf(file)))
          database.put(toRow(readEntry(file, undefined, instrument)));
        return info(`${basename(file)} was stored in ${path}.`);
      } catch (error) {
        const message = userMessage(error);
        if (!message) throw error;
        return { severity: "error", message: `${basename(file)} was made, but not stored. ${message}` };
      }
    });
}

/** Takes off the lists those masters of this folder that it no longer has, as when they got another name. */
function forgetRetired({ databases }: CalibrationService, output: string): void {
  const own = resolve(output, "calibrations") + sep;
  for (const { path } of databases.filter(({ store }) => store)) {
    const database = new CalibrationDatabase(path);
    try {
      for (const row of database.rows()) if (row.path.startsWith(own) && !existsSync(row.path)) database.delete(row.id);
    } catch (error) {
      // Storing reports a database that cannot be written, and a row without its file serves no frame.
      if (!userMessage(error)) throw error;
    }
  }
}

/** Stores the masters that a night made from raw frames. */
export function storeMasters(service: CalibrationService, outcomes: Map<Task, TaskOutcome>, output: string): Finding[] {
  forgetRetired(service, output);
  return [...outcomes].flatMap(([{ kind, path, frames }, { record }]) =>
    record && !isScience(kind) && kind !== "bpm" && !frames[0].readyMade
      ? storeMaster(service, join(output, path), record.verdict, frames[0].instrument)
      : [],
  );
}
