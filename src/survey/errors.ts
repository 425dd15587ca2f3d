import { InputError } from "../base/errors.js";

/** A server or disk that cannot be used just now. It is no job's fault, so nothing changes and the work is tried again. */
export class Unavailable extends InputError {}

export function messageOf(error: unknown): string {
  const { message, code } = (error ?? {}) as NodeJS.ErrnoException;
  return (message || code || String(error)).trim().replace(/\.$/, "");
}

/** The wait before another try: it doubles with each failure, up to 32 times the first. */
export function backOffMilliseconds(firstSeconds: number, failures: number): number {
  return Math.round(1000 * firstSeconds * 2 ** Math.min(5, Math.max(0, failures - 1)));
}
