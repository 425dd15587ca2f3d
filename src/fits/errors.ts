import { InputError } from "../base/errors.js";

/** A file that cannot be read as FITS. */
export class FitsError extends InputError {
  override name = "FitsError";

  constructor(
    readonly file: string,
    readonly reason: string,
  ) {
    super(`${file}: ${reason}`);
  }
}
