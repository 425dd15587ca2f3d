import { existsSync, statSync } from "node:fs";
import { resolve } from "node:path";
import { InputError, userMessage } from "../../base/errors.js";
import { didYouMean } from "../../base/suggest.js";
import type { FrameType } from "../../dataset/descriptors.js";
import type { Instrument } from "../../dataset/instrument.js";
import { KIND_KEYWORD } from "../../dataset/prepared.js";
import { registeredInstruments } from "../../dataset/registry.js";
import { generic } from "../../instruments/generic.js";
import { CALIBRATION_KINDS } from "../../steps/step.js";
import type { Frame, FrameFacts } from "../frame.js";
import { inspectFile, openFrame } from "../log/inspect.js";
import { Memo } from "../log/memo.js";
import type { Stored } from "../plan/association.js";
import type { NewRow, Row } from "./database.js";

export const STORED_KINDS: readonly string[] = CALIBRATION_KINDS;

/** A processed calibration, as association sees it. */
export interface Entry {
  readonly kind: string;
  readonly frame: Frame;
  /** For one that nightmill made. */
  readonly verdict?: string;
}

export interface StoredEntry extends Entry {
  readonly database: string;
  readonly stored: Stored;
}

/** A kind of calibration, with or without DRAGONS's prefix `processed_`. DRAGONS calls a sensitivity a standard. */
export function parseKind(text: string, known: readonly string[] = STORED_KINDS): string {
  const kind = text
    .trim()
    .toLowerCase()
    .replace(/^processed_/, "")
    .replace(/^standard$/, "sensitivity");
  if (known.includes(kind)) return kind;
  throw new InputError(
    `"${text}" is not a kind of calibration that can be used here.${didYouMean(kind, known)} The kinds are ${known.join(", ")}.`,
  );
}

export function asFrame(facts: FrameFacts, type: FrameType, reason: string): Frame {
  return { ...facts, type, use: true, object: facts.headerObject ?? "", reason, evidence: [], choices: {} };
}

function entryOf(kind: string, facts: FrameFacts, verdict?: string): Entry {
  const type = (kind === "fringe" ? "other" : kind) as FrameType;
  const frame = asFrame({ ...facts, readyMade: facts.readyMade ?? "foreign" }, type, "it is a processed calibration");
  return { kind, frame, verdict };
}

function kindFromHeaders({ tags = [], claim }: FrameFacts): string | undefined {
  // A mask or a fringe frame keeps the type of the frames that it was made from.
  const telling = ["bpm", "fringe"].find((kind) => tags.includes(kind.toUpperCase()));
  if (!telling && (tags.includes("STANDARD") || claim?.type === "standard")) return "sensitivity";
  return telling ?? STORED_KINDS.find((kind) => tags.includes(kind.toUpperCase()) || claim?.type === kind);
}

/** Reads a processed calibration. `stated` is the user's word for its kind, for a file whose header does not say. */
export function readEntry(file: string, stated?: string, instrument?: Instrument): Entry {
  const facts = inspectFile(resolve(file), new Memo(), instrument);
  const { phu } = openFrame(file, facts.instrument);
  const own = phu.text(KIND_KEYWORD);
  const found = own ?? kindFromHeaders(facts);
  if (stated && found && found !== stated && (own || facts.claim?.firm))
    throw new InputError(`${file}: its header says that it is a ${found}, not a ${stated}. Check the file's name.`);
  const kind = stated ?? found;
  if (!kind || !STORED_KINDS.includes(kind) || (!facts.pixels && kind !== "sensitivity"))
    throw new InputError(`${file}: it is not a calibration, as far as its header shows. If it is one, give its kind.`);
  const processed = facts.readyMade || facts.tags?.includes("PROCESSED") || kind === "bpm";
  // Only a known instrument's headers can prove that a frame is raw.
  if (!processed && (!stated || facts.instrument.association))
    throw new InputError(
      `${file}: it is a raw ${kind}, not a processed one. Make a master of it with nightmill reduce.`,
    );
  return entryOf(kind, facts, own && phu.text("VERDICT"));
}

export function stampOf(path: string): string {
  const { size, mtimeMs } = statSync(path);
  return `${size}:${mtimeMs}`;
}

export function toRow({ kind, frame, verdict }: Entry): NewRow {
  const { file, stamp, instrument, type, use, object, reason, evidence, choices, ...facts } = frame;
  return {
    path: file,
    kind,
    stamp: stampOf(file),
    facts: JSON.stringify({ ...facts, instrument: instrument.name, verdict }),
  };
}

/** A file that has changed since it was added is read again. One that cannot be used comes with the reason. */
export function fromRow({ path, kind, stamp, facts }: Row): Entry & { fault?: string } {
  const { instrument: name, verdict, ...rest } = JSON.parse(facts);
  const instrument = registeredInstruments().find((each) => each.name === name);
  let entry = entryOf(kind, { ...rest, file: path, instrument: instrument ?? generic }, verdict);
  if (!existsSync(path)) return { ...entry, fault: "its file is gone" };
  try {
    if (stampOf(path) !== stamp) entry = readEntry(path, kind, instrument);
  } catch (error) {
    if (!userMessage(error)) throw error;
    return { ...entry, fault: `its file has changed, and is no longer a readable ${kind}` };
  }
  return entry.verdict === "bad" ? { ...entry, fault: "its verdict is bad" } : entry;
}
