import { existsSync, readFileSync } from "node:fs";
import { hashValue, writeAtomically } from "../../base/files.js";
import { codeVersion } from "../../base/package.js";

/** A stored record, or undefined if it is absent or damaged. Only for what can be worked out again. */
export function readRecord<T>(path: string): T | undefined {
  try {
    return existsSync(path) ? (JSON.parse(readFileSync(path, "utf8")) as T) : undefined;
  } catch (error) {
    if (error instanceof SyntaxError) return undefined;
    throw error;
  }
}

/** Measurements kept from one run to the next. Entries that a run does not ask for are forgotten. */
export class Memo {
  private readonly known: Record<string, string>;
  private readonly used: Record<string, string> = {};
  private readonly held = new Map<string, { stamp: string; value: unknown }>();
  private readonly code = codeVersion();

  constructor(private readonly path?: string) {
    this.known = (path && readRecord<Record<string, string>>(path)) || {};
  }

  /** The value passes through JSON even when it is fresh, so that a first run and a second see the same. */
  remember<T>(inputs: unknown, measure: () => T): T {
    const key = hashValue([this.code, inputs]);
    this.used[key] ??= this.known[key] ?? JSON.stringify(measure());
    return JSON.parse(this.used[key]) as T;
  }

  knows(inputs: unknown): boolean {
    const key = hashValue([this.code, inputs]);
    return key in this.used || key in this.known;
  }

  /** Keeps a value in memory only, until its stamp changes. It spares a watch from opening every frame on every pass. */
  hold<T>(name: string, stamp: string, measure: () => T): T {
    if (this.held.get(name)?.stamp !== stamp) this.held.set(name, { stamp, value: measure() });
    return this.held.get(name)?.value as T;
  }

  save(): void {
    if (this.path) writeAtomically(this.path, JSON.stringify(this.used));
  }
}
