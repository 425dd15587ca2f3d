import { userMessage } from "../base/errors.js";
import type { Hdu } from "../fits/hdu.js";

interface InFile<T> {
  readonly hdu: Hdu;
  readonly read: () => T;
  readonly same: (a: T, b: T) => boolean;
}

/** The result of `read`, or undefined if its file has gone or changed. */
export function ifStillReadable<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (userMessage(error) === undefined) throw error;
    return undefined;
  }
}

/**
 * An array or table that may still be on disk, and that several datasets may share. What is shared is never written
 * to: a user is lent a private copy, and what is on loan is copied before it is shared.
 */
export class Held<T extends { copy(): T }> {
  protected loaded?: T;
  protected readonly file?: InFile<T>;
  private lent = false;

  constructor(source: { readonly value: T; readonly lent?: boolean } | InFile<T>) {
    if ("hdu" in source) this.file = source;
    else [this.loaded, this.lent] = [source.value, source.lent ?? false];
  }

  /** The whole value, to read only. It stays on disk if it is there now. */
  read(): T {
    return this.loaded ?? (this.file as InFile<T>).read();
  }

  private holding(loaded: T, lent: boolean): this {
    return Object.assign(Object.create(Object.getPrototypeOf(this)), this, { loaded, lent });
  }

  /** A holder whose value a user may change. */
  forLending(): this {
    return this.lent ? this : this.holding(this.loaded?.copy() ?? this.read(), true);
  }

  /** A holder whose value nobody will change. */
  forSharing(): this {
    return this.lent ? this.holding(this.read().copy(), false) : this;
  }

  /** The HDU that it was read from, if that still holds the same value. */
  untouchedHdu(): Hdu | undefined {
    const { file, loaded } = this;
    return file && (!loaded || ifStillReadable(() => file.same(loaded, file.read()))) ? file.hdu : undefined;
  }

  /** A holder without the value in memory, if the file can give the same again. */
  unloaded(): this {
    if (!this.loaded || !this.untouchedHdu()) return this;
    return Object.assign(this.holding(this.loaded, false), { loaded: undefined });
  }

  get isLoaded(): boolean {
    return this.loaded !== undefined;
  }

  get hdu(): Hdu | undefined {
    return this.file?.hdu;
  }
}
