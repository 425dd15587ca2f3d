import { existsSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { setImmediate as yieldToEvents } from "node:timers/promises";
import { InputError, userMessage } from "../../base/errors.js";
import { fileStamp } from "../../base/files.js";
import { counted } from "../../base/format.js";
import type { FrameType } from "../../dataset/descriptors.js";
import type { Instrument } from "../../dataset/instrument.js";
import { generic } from "../../instruments/generic.js";
import { type Finding, info, warning } from "../../steps/step.js";
import { type CsvTable, readCsv } from "../../text/csv.js";
import { type Frame, type FrameFacts, inTimeOrder, isLight, isSpectroscopy, withInfraredSpread } from "../frame.js";
import { classify, type Judgement } from "./classify.js";
import { findCopies } from "./copies.js";
import { withEchellesRecognised } from "./echelle.js";
import type { Inputs } from "./inputs.js";
import { inspectFile, measureAhead } from "./inspect.js";
import {
  type Cells,
  CHOICE_COLUMNS,
  EDITABLE_COLUMNS,
  editsIn,
  findFile,
  formatLog,
  matchRows,
  parsePosition,
  parseSetup,
  readCells,
  rowOf,
} from "./log-file.js";
import type { Memo } from "./memo.js";
import { reconcileSetups } from "./reconcile.js";
import { nameTargets } from "./targets.js";
import { withCountsUnwrapped } from "./wrapped-counts.js";

/** What nightmill last wrote in a log's editable cells, by file. Whatever differs from it is the user's edit. */
export type Baseline = Record<string, Cells>;

export interface NightOptions {
  readonly inputs: Inputs;
  readonly output?: string;
  readonly instrument?: Instrument;
  readonly memo: Memo;
  /** `complete` means that frames which it does not list are left out. */
  readonly log?: {
    readonly path: string;
    readonly baseline?: Baseline;
    readonly complete?: boolean;
    /** What to take in place of the file's content. */
    readonly table?: CsvTable;
  };
  readonly onProgress?: (done: number, total: number, file: string) => void;
}

export interface Night {
  /** In time order. */
  readonly frames: Frame[];
  readonly problems: Finding[];
  readonly logText: string;
  readonly baseline: Baseline;
}

/** Masters that the log names from outside the night, which must be read with it. */
function outsideMasters(table: CsvTable | undefined, logPath: string, files: readonly string[], output = ""): string[] {
  const names = new Set(table?.rows.flatMap(({ cells }) => CHOICE_COLUMNS.map((column) => cells[column] ?? "")));
  const isOwn = (name: string): boolean =>
    [join(output, name), join(output, "calibrations", name)].some(
      (path) => dirname(path) === join(output, "calibrations") && existsSync(path),
    );
  return [...names]
    .filter(
      (name) =>
        name && !findFile(name, files) && !isOwn(name) && dirname(resolve(name)) !== resolve(output, "calibrations"),
    )
    .flatMap((name) => [name, join(dirname(logPath), name)].find((path) => existsSync(path)) ?? []);
}

async function inspectAll(
  files: readonly string[],
  { memo, instrument, onProgress }: NightOptions,
): Promise<FrameFacts[]> {
  const all: FrameFacts[] = [];
  let measured = 0;
  for (const file of files) {
    onProgress?.(all.length, files.length, file);
    if (all.length === measured) measured += measureAhead(files.slice(measured), memo, instrument);
    try {
      all.push(memo.hold(file, fileStamp(file), () => inspectFile(file, memo, instrument)));
    } catch (error) {
      const fault = userMessage(error);
      if (!fault) throw error;
      all.push({ file, hash: "", instrument: generic, setup: {}, warnings: [], fault });
    }
    await yieldToEvents();
  }
  return inTimeOrder(all);
}

function buildFrames(
  all: readonly FrameFacts[],
  judgements: Map<FrameFacts, Judgement>,
  edits: Map<string, Cells>,
  problems: Finding[] = [],
): Frame[] {
  const copies = findCopies(all.filter(({ file }) => edits.get(file)?.use !== "no"));
  const frames = all.map((facts): Frame => {
    const judged = judgements.get(facts) as Judgement;
    const edit = edits.get(facts.file) ?? {};
    const type = facts.pixels ? ((edit.type as FrameType | undefined) ?? judged.type) : "other";
    const objection = copies.get(facts) ?? (type === judged.type ? judged.objection : undefined);
    const use = edit.use ? edit.use === "yes" : !objection;
    let reason =
      facts.fault?.replace(`${facts.file}: `, "") ?? (type === judged.type ? judged.reason : "the log says so");
    if (edit.use === "no") reason = `${reason}; the log leaves it out`;
    else if (objection) reason = `${reason}, but ${objection}`;

    if (facts.fault && use) problems.push({ severity: "error", file: facts.file, message: facts.fault });
    if (objection && !edit.use)
      problems.push(
        warning(`It was left out: ${reason}. To overrule this, change its use or type in the log.`, facts.file),
      );
    if (judged.surprising && use && !edit.type)
      problems.push(
        warning(
          `Its header calls it an ordinary exposure, but it was taken for ${judged.type === "arc" ? "an arc" : "a flat"}: ${reason}.`,
          facts.file,
        ),
      );
    if (use)
      problems.push(
        ...facts.warnings.map((message) =>
          info(`The file breaks the FITS standard, harmlessly: ${message}.`, facts.file),
        ),
      );
    const mode = judged.spectroscopy ? "spectroscopy" : facts.setup.mode && "imaging";
    const judgedSetup = mode ? { ...facts.setup, mode } : facts.setup;
    if (isSpectroscopy(facts) && !judged.spectroscopy && isLight({ type }) && !edit.setup)
      problems.push(
        warning("Its header names a disperser, but it shows a field of stars and was taken for an image.", facts.file),
      );
    const changed = Object.entries(edit).map(([column, value]) => `The log sets its ${column} to "${value}".`);
    return {
      ...facts,
      type,
      use,
      reason,
      object: edit.object ?? facts.headerObject ?? "",
      setup: edit.setup ? { ...parseSetup(edit.setup), size: facts.setup.size } : judgedSetup,
      exposure: edit.exposure ? Number(edit.exposure) : facts.exposure,
      givenPosition: edit.ra && edit.dec ? { ra: edit.ra, dec: edit.dec } : undefined,
      readyMade: isLight({ type }) ? undefined : facts.readyMade,
      evidence: [...judged.evidence, ...changed],
      choices: Object.fromEntries(CHOICE_COLUMNS.flatMap((column) => (edit[column] ? [[column, edit[column]]] : []))),
    };
  });
  const targets = nameTargets(frames.filter(isLight));
  const named = frames.map((frame) => ({
    ...frame,
    object: edits.get(frame.file)?.object ?? targets.get(frame) ?? frame.object,
  }));
  // A position in one row of the log serves every frame of that target.
  return named.map((frame) => {
    const given = [frame, ...named].find(
      (other) => isLight(other) && other.object === frame.object && other.givenPosition,
    );
    const logPosition = isLight(frame) && given?.givenPosition ? parsePosition(given.givenPosition) : undefined;
    return logPosition ? { ...frame, position: logPosition, logPosition } : frame;
  });
}

export function editableCells(frame: Frame): Cells {
  const row = rowOf(frame);
  return Object.fromEntries(EDITABLE_COLUMNS.map((column) => [column, row[column]]));
}

/** Reads every frame, judges it, and lays the user's edits over the result. */
export async function readNight(options: NightOptions): Promise<Night> {
  const { log, inputs } = options;
  const table = log && (log.table ?? readCsv(log.path, "file"));
  const outside = outsideMasters(table, log?.path ?? "", inputs.files, options.output);
  const inspected = await inspectAll([...inputs.files, ...outside], options);
  const all = withInfraredSpread(withCountsUnwrapped(reconcileSetups(withEchellesRecognised(inspected)), options.memo));
  if (all.every(({ fault }) => fault)) throw new InputError(all.map(({ fault }) => fault).join("\n"));

  const judgements = classify(all);
  const untouched = new Map(buildFrames(all, judgements, new Map()).map((frame) => [frame.file, editableCells(frame)]));
  const { byFile, strays } = table
    ? matchRows(log.path, table, [...untouched.keys()])
    : { byFile: undefined, strays: [] };
  const problems: Finding[] = inputs.unreadable.map(({ file, message }) => ({ severity: "error", file, message }));
  const written = new Map<string, Cells>();
  const edits = new Map<string, Cells>();
  for (const [file, cells] of log ? untouched : []) {
    const row = byFile?.get(file);
    const before = log?.baseline?.[row?.cells.file ?? file] ?? log?.baseline?.[file];
    written.set(file, before ?? cells);
    if (row) edits.set(file, editsIn(readCells(log?.path ?? "", row), before ?? cells));
    // Deleting a row leaves its frame out. A frame that has never had a row is new, and joins the log.
    else if ((before || log?.complete) && !outside.includes(file)) {
      edits.set(file, { use: "no" });
      problems.push(warning(`It was left out, because ${log?.path} has no row for it.`, file));
    }
  }
  const frames = buildFrames(all, judgements, edits, problems);

  const read = inspected.filter(({ fault }) => !fault);
  for (const keyword of read.at(0)?.absentKeywords ?? []) {
    if (read.every(({ absentKeywords }) => absentKeywords?.includes(keyword)))
      problems.push(warning(`The instrument reads ${keyword}, which no frame has. Check its spelling.`));
  }
  if (table?.encodingGuessed)
    problems.push(
      warning("The log is not in UTF-8, and was read as Windows-1252. Check any names with accents.", log?.path),
    );
  if (strays.length > 0)
    problems.push(
      warning(
        `The log has ${counted(strays.length, "row")} for no frame of this run, the first on line ${strays[0].line} (${strays[0].cells.file}).`,
        log?.path,
      ),
    );
  if (inputs.passedOver.length > 0)
    problems.push(info(`Passed over ${counted(inputs.passedOver.length, "file")} in other formats than FITS.`));

  const baseline: Baseline = {};
  for (const frame of frames) {
    const edited = Object.keys(edits.get(frame.file) ?? {}) as (keyof Cells)[];
    baseline[frame.file] = {
      ...editableCells(frame),
      ...Object.fromEntries(edited.map((column) => [column, written.get(frame.file)?.[column]])),
    };
  }
  for (const { cells } of strays) if (log?.baseline?.[cells.file]) baseline[cells.file] = log.baseline[cells.file];
  const rows = [
    ...frames.map((frame) => ({ ...rowOf(frame), extras: byFile?.get(frame.file)?.cells })),
    ...strays.map(({ cells }) => ({ ...cells, extras: cells })),
  ];
  return { frames, problems, baseline, logText: formatLog(rows, table?.headings) };
}
