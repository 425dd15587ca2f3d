import { existsSync, statSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { InputError, userMessage } from "../../base/errors.js";
import { didYouMean } from "../../base/suggest.js";
import { readToml } from "../../text/toml.js";
import { contradictions } from "./contradictions.js";
import { ALIASES, ALL_SETTINGS, type Config, IGNORED, SETTINGS } from "./settings.js";

export const CONFIG_NAME = "survey.toml";
const CONFIG_FORMAT = 1;
const TABLES = [...Object.keys(SETTINGS), "searching"];

export interface Reading {
  /** A setting with a mistake has its default here. */
  readonly config: Config;
  readonly mistakes: string[];
  readonly notes: string[];
}

/** The file named, the one in a folder named, or the current folder's. A survey needs no file at all. */
function locate(given: string | undefined): { file?: string; folder: string } {
  const place = resolve(given ?? process.env.NIGHTMILL_SURVEY ?? ".");
  if (!existsSync(place))
    throw new InputError(`${place}: it does not exist. Check the path, or run nightmill survey init.`);
  if (!statSync(place).isDirectory()) return { file: place, folder: dirname(place) };
  return { file: existsSync(join(place, CONFIG_NAME)) ? join(place, CONFIG_NAME) : undefined, folder: place };
}

const isTable = (value: unknown): value is Record<string, unknown> =>
  typeof value === "object" && value !== null && !Array.isArray(value) && !(value instanceof Date);

function unknownSetting(key: string): string {
  const name = key.split(".").at(-1);
  const homes = [...ALL_SETTINGS.keys()].filter((known) => known.endsWith(`.${name}`));
  const hint = homes.length > 0 ? ` Did you mean ${homes.join(" or ")}?` : didYouMean(key, ALL_SETTINGS.keys());
  return `${key}: there is no such setting.${hint}`;
}

/** The file's values by `table.name`, and its search parameters. */
function flatten(content: Record<string, unknown>, { mistakes, notes }: Omit<Reading, "config">) {
  const given = new Map<string, unknown>();
  const searching: string[] = [];
  for (const [heading, values] of Object.entries(content)) {
    const table = heading.toLowerCase();
    if (table === "format") {
      if (values !== CONFIG_FORMAT) mistakes.push(`format: this nightmill reads format ${CONFIG_FORMAT}. Upgrade it.`);
    } else if (!isTable(values)) mistakes.push(unknownSetting(table));
    else if (!TABLES.includes(table))
      mistakes.push(`[${heading}]: there is no such table.${didYouMean(table, TABLES)}`);
    else if (table === "searching")
      for (const [name, value] of Object.entries(values)) {
        if (isTable(value)) mistakes.push(`searching.${name}: it must be a number, true, false or text in quotes.`);
        else searching.push(`${name}=${value}`);
      }
    else
      for (const [name, value] of Object.entries(values)) {
        const written = `${table}.${name.toLowerCase()}`;
        const key = ALIASES[written] ?? written;
        if (IGNORED.includes(key)) notes.push(`${key}: nightmill does not need it.`);
        else if (!ALL_SETTINGS.has(key)) mistakes.push(unknownSetting(key));
        else if (given.has(key)) mistakes.push(`${key}: it is given twice, under two spellings. Keep one.`);
        else given.set(key, value);
      }
  }
  return { given, searching };
}

/** Reads the configuration, and gathers every mistake that shows without touching the folders or servers it names. */
export function readConfig(place?: string): Reading {
  const { file, folder } = locate(place);
  const [mistakes, notes]: string[][] = [[], []];
  const { given, searching } = flatten(file ? readToml(file) : {}, { mistakes, notes });
  const tables: Record<string, Record<string, unknown>> = {};
  const faulty = new Set<string>();
  for (const [key, { read, fallback, variable }] of ALL_SETTINGS) {
    const [table, name] = key.split(".");
    const value = (variable && process.env[variable]) || given.get(key);
    tables[table] = { ...tables[table], [name]: fallback === undefined ? undefined : read(fallback, folder) };
    try {
      if (value !== undefined) tables[table][name] = read(value, folder);
    } catch (error) {
      if (!userMessage(error)) throw error;
      mistakes.push(`${key}: ${userMessage(error)}`);
      faulty.add(key);
    }
    if (file && variable && given.get(key) && statSync(file).mode & 0o044)
      notes.push(`${key}: others can read this file. Run chmod 600 on it, or set ${variable} instead.`);
  }
  const config = { ...tables, file, folder, searching } as unknown as Config;
  mistakes.push(...contradictions(config).filter((mistake) => !faulty.has(mistake.split(":")[0])));
  return { config, mistakes, notes };
}

export function loadConfig(place?: string): Config {
  const { config, mistakes } = readConfig(place);
  if (mistakes.length > 0) throw new InputError([`${config.file}:`, ...mistakes].join("\n  "));
  return config;
}

/** Takes every password out of a text, whether plain or as it would stand in an address. */
export function redactor(config: Config): (text: string) => string {
  const tables = config as unknown as Record<string, Record<string, string | undefined>>;
  const secrets = [...ALL_SETTINGS]
    .flatMap(([key, { variable }]) => (variable && tables[key.split(".")[0]][key.split(".")[1]]) || [])
    .flatMap((secret) => [secret, encodeURIComponent(secret), new URLSearchParams({ "": secret }).toString().slice(1)])
    .sort((a, b) => b.length - a.length);
  return (text) => secrets.reduce((safe, secret) => safe.replaceAll(secret, "***"), text);
}
