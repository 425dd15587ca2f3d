import { homedir } from "node:os";
import { join, resolve } from "node:path";
import { InputError } from "../../base/errors.js";
import { didYouMean } from "../../base/suggest.js";
import { parseByteSize, parseNumber, parseYesNo } from "../../text/values.js";

/** Turns a TOML value into a setting's, or throws what is wrong with it. Paths count from `folder`. */
export type Reader<T> = (value: unknown, folder: string) => T;

function refuse(wanted: string): never {
  throw new InputError(`it must be ${wanted}.`);
}

export const text: Reader<string> = (value) =>
  typeof value === "string" && value.trim() !== "" ? value.trim() : refuse("text, in quotes, and not empty");

export const secret: Reader<string> = (value) => (typeof value === "string" ? value : refuse("text, in quotes"));

export const flag: Reader<boolean> = (value) => parseYesNo(String(value)) ?? refuse("true or false");

export const path: Reader<string> = (value, folder) => {
  const given = text(value, folder);
  return resolve(folder, given.startsWith("~/") ? join(homedir(), given.slice(2)) : given);
};

const numberIn = (value: unknown): number =>
  typeof value === "number" ? value : typeof value === "string" ? (parseNumber(value) ?? NaN) : NaN;

export function whole(least: number, most?: number): Reader<number> {
  return (value) => {
    const number = numberIn(value);
    if (Number.isSafeInteger(number) && number >= least && number <= (most ?? Infinity)) return number;
    return refuse(most ? `a whole number from ${least} to ${most}` : `a whole number, ${least} or more`);
  };
}

export function duration(unit: string, least: number): Reader<number> {
  return (value) => {
    const number = numberIn(value);
    return Number.isFinite(number) && number >= least ? number : refuse(`a number of ${unit}, ${least} or more`);
  };
}

export const bytes: Reader<number> = (value) =>
  typeof value === "string" && value.trim() !== "0" ? parseByteSize(value) : whole(0)(value, "");

export function oneOf<const T extends string>(...choices: T[]): Reader<T> {
  return (value) => {
    const choice = choices.find((each) => each === String(value).trim().toLowerCase());
    if (choice) return choice;
    throw new InputError(`it must be one of ${choices.join(", ")}.${didYouMean(String(value), choices)}`);
  };
}

/** One item may stand without brackets. */
export function listOf<T>(read: Reader<T>): Reader<T[]> {
  return (value, folder) => [value].flat().map((item) => read(item, folder));
}

export const words: Reader<string[]> = (value) =>
  Array.isArray(value) && value.every((word) => ["string", "number"].includes(typeof word))
    ? value.map(String)
    : refuse('a list with one item for each argument, like ["a", "b"]');

export const isWebAddress = (given: string): boolean => /^https?:\/\//i.test(given);

export const webAddress: Reader<string> = (value, folder) => {
  const given = text(value, folder);
  if (!isWebAddress(given) || !URL.canParse(given)) refuse("an address that starts with http:// or https://");
  const url = new URL(given);
  return url.username || url.password ? refuse("an address with no user name or password in it") : url.href;
};

export const pathOrWebAddress: Reader<string> = (value, folder) =>
  (/^\w+:\/\//.test(text(value, folder)) ? webAddress : path)(value, folder);

export const pathOrPostgres: Reader<string> = (value, folder) => {
  const given = text(value, folder);
  if (!/^\w+:\/\//.test(given)) return path(given, folder);
  if (!/^postgres(ql)?:/.test(given) || !URL.canParse(given)) refuse("a file, or postgresql://user@host:port/database");
  const url = new URL(given);
  return url.password || url.searchParams.has("password")
    ? refuse("an address with no password in it. Put that in jobtracker_password")
    : given;
};

export const mailAddress: Reader<string> = (value, folder) => {
  const given = text(value, folder);
  return /^[^\r\n]*[^\s@]@[^\s@]+$/.test(given) ? given : refuse("an email address");
};

export const queueName: Reader<string> = (value, folder) =>
  (/\.[cm]?[jt]s$/.test(text(value, folder)) ? path : oneOf("local", "slurm", "pbs"))(value, folder);
