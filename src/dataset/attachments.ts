import { isDeepStrictEqual } from "node:util";
import type { Table } from "../array/table.js";
import { sameCards } from "../fits/copy.js";
import type { Hdu } from "../fits/hdu.js";
import { readTable } from "../fits/table.js";
import { Held } from "./held.js";

export function tableInFile(hdu: Hdu): Held<Table> {
  return new Held<Table>({
    hdu,
    read: () => readTable(hdu),
    same: (a, b) => sameCards(a.meta, b.meta) && isDeepStrictEqual(a.copy().columns, b.copy().columns),
  });
}

/** A Map of tables or arrays. Each is read from its file when it is first asked for. */
export class Attachments<T extends { copy(): T }> extends Map<string, T> {
  private readonly holders = new Map<string, Held<T>>();

  /** @internal Later changes to `source` or its values do not reach the new map, nor the reverse. */
  static copyOf<T extends { copy(): T }>(source: ReadonlyMap<string, T> = new Map()): Attachments<T> {
    const copy = new Attachments<T>();
    if (source instanceof Attachments) for (const [name, held] of source.held()) copy.hold(name, held.forSharing());
    else for (const [name, value] of source) copy.hold(name, new Held({ value: value.copy() }));
    return copy;
  }

  /** @internal The entries, with nothing loaded or lent. */
  held(): [string, Held<T>][] {
    return [...this.holders];
  }

  /** @internal */
  hold(name: string, held: Held<T>): this {
    this.holders.set(name, held);
    // The Map itself keeps the names. `get` fills in the value.
    return super.set(name, undefined as never);
  }

  unload(): void {
    for (const [name, held] of this.held()) this.hold(name, held.unloaded());
  }

  override get(name: string): T | undefined {
    const held = this.holders.get(name)?.forLending();
    if (!held) return undefined;
    this.holders.set(name, held);
    super.set(name, held.read());
    return held.read();
  }

  override set(name: string, value: T): this {
    return this.hold(name, new Held({ value, lent: true }));
  }

  override delete(name: string): boolean {
    this.holders.delete(name);
    return super.delete(name);
  }

  override clear(): void {
    this.holders.clear();
    super.clear();
  }

  private loadAll(): void {
    for (const name of this.keys()) this.get(name);
  }

  override entries(): MapIterator<[string, T]> {
    this.loadAll();
    return super.entries();
  }

  override values(): MapIterator<T> {
    this.loadAll();
    return super.values();
  }

  override forEach(visit: (value: T, name: string, map: Map<string, T>) => void, self?: unknown): void {
    this.loadAll();
    super.forEach(visit, self);
  }

  override [Symbol.iterator](): MapIterator<[string, T]> {
    return this.entries();
  }
}
