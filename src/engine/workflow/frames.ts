import { basename } from "node:path";
import { groupBy, unique } from "../../base/collections.js";
import { InputError } from "../../base/errors.js";
import type { Instrument } from "../../dataset/instrument.js";
import { FORMAT_KEYWORD } from "../../dataset/prepared.js";
import type { Recipe } from "../../recipes/recipe.js";
import { doubt, type Finding, failure, isScience } from "../../steps/step.js";
import { type Frame, isLight, type SetupKey } from "../frame.js";
import { openFrame } from "../log/inspect.js";
import { Memo } from "../log/memo.js";
import { type NightOptions, readNight } from "../log/night.js";
import { masterKeys, STACK_KEYS, stackable } from "../plan/grouping.js";
import { recipeTags } from "../plan/plan.js";

export interface GivenFrames {
  /** Those that can be used, in the order given. */
  readonly listed: Frame[];
  /** In time order, with those that were left out. */
  readonly all: Frame[];
  readonly problems: Finding[];
}

/** Reads and judges files just as `run` does a night's. */
export async function readFrames(
  files: string[],
  instrument?: Instrument,
  onProgress?: NightOptions["onProgress"],
): Promise<GivenFrames> {
  if (files.length === 0)
    throw new InputError("No file was given. If a list was, it is empty: check the dataselect that made it.");
  const inputs = { files, passedOver: [], unreadable: [] };
  const { frames: all, problems } = await readNight({ inputs, instrument, memo: new Memo(), onProgress });
  const listed = files.flatMap((file) => all.filter((frame) => frame.file === file && frame.use && !frame.fault));
  if (listed.length === 0)
    throw new InputError(all.map(({ file, reason }) => `${file} cannot be used: ${reason}.`).join("\n"));
  return { listed, all, problems };
}

/** Those by which `run` chooses, and the instrument's own, which users' recipes may ask for. */
export function tagsFor(frame: Frame): Set<string> {
  // The engine's judgement of type and technique wins over the header's.
  const judged = /^(BIAS|DARK|FLAT|ARC|BPM|CAL|IMAGE|SPECT|LS|PROCESSED|PREPARED)$/;
  const own = recipeTags(frame.type === "sky" ? { ...frame, type: "science" } : frame);
  if (frame.type === "standard") own.add("STANDARD");
  return new Set([...own, ...(frame.tags ?? []).filter((tag) => !judged.test(tag))]);
}

/** For a frame that nightmill wrote: the steps that it has been through, and the verdict that it carries. */
export function pastOf({ file, instrument }: Frame): { steps: string[]; findings: Finding[] } | undefined {
  const { phu, tables } = openFrame(file, instrument);
  if (!phu.has(FORMAT_KEYWORD)) return undefined;
  const verdict = phu.text("VERDICT") ?? "good";
  const said = `${basename(file)} was judged ${verdict} when it was made.`;
  return {
    steps: [...(tables.get("HISTORY") ?? [])].map(({ primitive }) => String(primitive)),
    findings: verdict === "good" ? [] : [(verdict === "bad" ? failure : doubt)(said)],
  };
}

function requireAlike(frames: readonly Frame[], what: string, read: (frame: Frame) => unknown): void {
  const groups = groupBy(
    frames.filter((frame) => read(frame) !== undefined),
    read,
  );
  if (groups.length < 2) return;
  const examples = groups.map(([first]) => `${read(first)} in ${basename(first.file)}`);
  throw new InputError(
    `The files differ in ${what} (${examples.join("; ")}), and so cannot make one product. Reduce each set apart.`,
  );
}

/** Refuses a list that a built-in recipe would mix into one wrong product, and says what is doubtful in one that it would not. */
export function checkList(frames: readonly Frame[], { kind }: Recipe): Finding[] {
  const typeOf = (frame: Frame): string => (isLight(frame) || frame.type === "sky" ? "science" : frame.type);
  const main = kind === "bpm" ? frames.filter(({ type }) => type !== "dark") : frames;
  requireAlike(main, "type", typeOf);
  const keys: readonly SetupKey[] = isScience(kind)
    ? STACK_KEYS
    : masterKeys(kind === "bpm" ? "flat" : kind, frames[0]);
  const alike = isScience(kind) && stackable(main).length === 1;
  for (const key of alike ? [] : keys)
    requireAlike(main, key, ({ setup }) => setup[key] ?? (key === "coadds" ? "1" : undefined));
  if (kind === "dark") {
    const first = frames[0].exposure ?? NaN;
    requireAlike(frames, "exposure time", ({ exposure = NaN }) =>
      Math.abs(exposure / first - 1) <= 0.01 ? first : exposure,
    );
  }
  if (frames.length > 1)
    requireAlike(frames, "state", ({ readyMade, file }) => (readyMade ? `master ${basename(file)}` : "raw"));
  const targets = isScience(kind) ? unique(frames.filter(isLight).map(({ object }) => object)) : [];
  return targets.length > 1
    ? [doubt(`The frames are of several targets (${targets.join(", ")}), and were reduced as one.`)]
    : [];
}
