import {
  closeSync,
  constants,
  existsSync,
  ftruncateSync,
  lstatSync,
  mkdirSync,
  openSync,
  realpathSync,
  renameSync,
  rmSync,
  writeSync,
} from "node:fs";
import { basename, dirname, join } from "node:path";
import { Writable } from "node:stream";
import { InputError } from "../../base/errors.js";
import { isWithin } from "../config/contradictions.js";
import { flush } from "../disk.js";

/** A download under its hidden name. It gets its own name only when it is whole. */
export class PartialFile {
  readonly path: string;
  private descriptor?: number;

  constructor(private readonly target: string) {
    this.path = join(dirname(target), `.${basename(target)}.part`);
  }

  get size(): number {
    return lstatSync(this.path, { throwIfNoEntry: false })?.size ?? 0;
  }

  /** Makes its folder, unless a link would lead that out of `temp`, or a file of someone else's has its name. */
  makeRoom(temp: string): void {
    mkdirSync(temp, { recursive: true });
    let existing = dirname(this.target);
    while (!existsSync(existing)) existing = dirname(existing);
    if (!isWithin(realpathSync(existing), realpathSync(temp)))
      throw new InputError(`${this.target}: it would lie outside ${temp}. Remove the link, or set download.temp back.`);
    if (lstatSync(this.target, { throwIfNoEntry: false }))
      throw new InputError(`${this.target}: a file is in the way, and is left alone. Move it away.`);
    mkdirSync(dirname(this.target), { recursive: true });
  }

  /** Takes bytes from `start` on, and refuses any beyond `size`, which is all that the budget has allowed for. */
  sink(start: number, size: number): Writable {
    const descriptor = openSync(this.path, constants.O_WRONLY | constants.O_CREAT | constants.O_NOFOLLOW);
    this.descriptor = descriptor;
    ftruncateSync(descriptor, start);
    let position = start;
    return new Writable({
      write: (chunk: Buffer, _encoding, done) => {
        try {
          if (this.descriptor !== descriptor) throw new InputError("The transfer has ended.");
          if (position + chunk.length > size)
            throw new InputError(`The server sent more than the ${size} bytes that it announced.`);
          for (let at = 0; at < chunk.length; )
            at += writeSync(descriptor, chunk, at, chunk.length - at, position + at);
          position += chunk.length;
          done();
        } catch (error) {
          done(error as Error);
        }
      },
    });
  }

  close(): void {
    if (this.descriptor !== undefined) closeSync(this.descriptor);
    this.descriptor = undefined;
  }

  discard(): void {
    if (existsSync(this.path)) rmSync(this.path);
  }

  async finish(): Promise<void> {
    await flush(this.path);
    renameSync(this.path, this.target);
    await flush(dirname(this.target));
  }
}
