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

/** Thrown by code that sees bytes and not the file. `naming` turns it into a FitsError. */
export class DamagedData extends Error {}

export function naming<T>(file: string, what: string, decode: () => T): T {
  try {
    return decode();
  } catch (error) {
    if (!(error instanceof DamagedData)) throw error;
    throw new FitsError(file, `${what} ${error.message}. Copy or download it again.`);
  }
}

export function damagedHeader(file: string, fault: string): FitsError {
  return new FitsError(file, `${fault}. The header is damaged: get another copy of the file.`);
}
