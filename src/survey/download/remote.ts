import type { Writable } from "node:stream";
import type { FileRow } from "../tracker/rows.js";

/** A file that a source offers. */
export interface Offer {
  readonly source: Exclude<FileRow["source"], "hand">;
  /** What the source calls it. */
  readonly remote: string;
  /** The folders and name that it gets under the download folder. They are the source's words, and not yet trusted. */
  readonly parts: readonly string[];
  /** How many of `parts` name its night's folder. */
  readonly nightDepth: number;
  readonly size?: number;
  readonly statedSize?: number;
  readonly sha256?: string;
}

export interface Version {
  readonly size?: number;
  /** Changes when the file does. */
  readonly stamp: string;
}

export interface Connection {
  describe(remote: string): Promise<Version>;
  /** `sinkAt` is given `from`, or 0 if the server cannot resume. */
  fetch(remote: string, from: number, sinkAt: (start: number) => Writable): Promise<void>;
  close(): void;
}

export const MAX_DEPTH = 8;

/** Why a source's word cannot be one part of a local path. */
export function nameFault(part: string): string | undefined {
  if (part === "" || part.startsWith(".")) return "a part of its name is empty or starts with a dot";
  if (/[/\\\p{Cc}]/u.test(part)) return "its name holds a slash or a control character";
  return Buffer.byteLength(part) > 240 ? "its name is too long" : undefined;
}
