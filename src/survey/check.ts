import { X509Certificate } from "node:crypto";
import { accessSync, constants, existsSync, readFileSync, statfsSync, statSync } from "node:fs";
import { delimiter, dirname, resolve } from "node:path";
import { InputError, userMessage } from "../base/errors.js";
import { chosenInstrument } from "../engine/run.js";
import { SETTABLE } from "../steps/index.js";
import { searchPulsars } from "../steps/pulsar.js";
import { parseSettings } from "../steps/settings.js";

import { isLoopback } from "./config/contradictions.js";
import { isWebAddress } from "./config/kinds.js";
import { type Reading, readConfig, redactor } from "./config/read.js";
import type { Config } from "./config/settings.js";
import { sizeText } from "./download/budget.js";
import { FtpConnection } from "./download/ftp.js";
import { RestoreService } from "./download/restore-service.js";
import { sourcesOf } from "./download/sources.js";
import { messageOf } from "./errors.js";
import { checkMail } from "./mail.js";
import { instrumentOf } from "./pool/tickets.js";
import { isPostgres, resultsDatabase, trackerDatabase } from "./sql/connect.js";
import type { Database } from "./sql/database.js";
import { type Schema, storedFormat } from "./sql/migrate.js";
import { queueOf } from "./survey.js";
import { TRACKER_SCHEMA } from "./tracker/schema.js";
import { checkMarshal } from "./upload/marshal.js";
import { RESULTS_SCHEMA } from "./upload/results.js";

/** The setting to blame, and what throws if it is wrong. */
type Probe = [setting: string, probe: () => unknown];

function nearestFolder(path: string): string {
  return existsSync(path) ? path : nearestFolder(dirname(path));
}

function writable(folder: string): void {
  const nearest = nearestFolder(folder);
  if (!statSync(nearest).isDirectory()) throw new InputError(`${nearest} is a file, where a folder is needed.`);
  accessSync(nearest, constants.W_OK);
}

function runnable(program: string, folder: string): void {
  const places = program.includes("/") ? [folder] : (process.env.PATH ?? "").split(delimiter);
  const path = places.map((place) => resolve(place, program)).find((each) => existsSync(each));
  if (!path) throw new InputError(`${program} was not found. Check its path.`);
  accessSync(path, constants.X_OK);
}

function each<T>(setting: string, values: T | readonly T[] | undefined, probe: (value: T) => unknown): Probe[] {
  return ([values ?? []].flat() as T[]).map((value) => [setting, () => probe(value)]);
}

function localProbes(config: Config): Probe[] {
  const { basic, background, commondb, download, jobpooler, processing } = config;
  const readable = (path: string): void => accessSync(path, constants.R_OK);
  const beside = (file: string): void => writable(dirname(file));
  return [
    ...each("basic.coords_table", basic.coords_table, readable),
    ...each("background.log_file_path", background.log_file_path, beside),
    ...each(
      "background.jobtracker_db",
      isPostgres(background.jobtracker_db) ? undefined : background.jobtracker_db,
      beside,
    ),
    ...each("commondb.file", commondb.host ? undefined : commondb.file, beside),
    ...each("download.watch", download.watch, (folder) =>
      existsSync(folder) ? readable(`${folder}/.`) : accessSync(dirname(folder), constants.W_OK),
    ),
    ...each("download.temp", download.temp, writable),
    ...each("jobpooler.base_results_directory", jobpooler.base_results_directory, writable),
    ...each("processing.default_zaplist", processing.default_zaplist, readable),
    ...each("processing.zaplistdir", processing.zaplistdir, readable),
    ...each("processing.command", processing.command?.[0], (program) => runnable(program, config.folder)),
    ...each("processing.instrument", instrumentOf(config), (instrument) => chosenInstrument({ instrument })),
    ...each("processing.set", processing.set, (setting) => parseSettings([setting], SETTABLE)),
    ...each("searching", config.searching, (setting) => parseSettings([setting], [searchPulsars])),
    ...(["commondb", "download", "marshal", "email"] as const).flatMap((table) =>
      each(`${table}.ca_file`, config[table].ca_file, (file) => new X509Certificate(readFileSync(file))),
    ),
  ];
}

async function probeDatabase(database: Database, schema: Schema): Promise<void> {
  if (database.dialect === "sqlite" && !existsSync(database.label)) return;
  await storedFormat(database, schema).finally(() => database.close());
}

function serverProbes(config: Config): Probe[] {
  const { download, marshal, email } = config;
  return [
    ["background.jobtracker_db", async () => probeDatabase(await trackerDatabase(config), TRACKER_SCHEMA)],
    ["commondb", async () => probeDatabase(await resultsDatabase(config), RESULTS_SCHEMA)],
    ["jobpooler.queue_manager", async () => (await queueOf(config, "check")).status()],
    ...each("download", sourcesOf(download), (source) => source.offers()),
    ...each("download.ftp_host", download.ftp_host, () => {
      const connection = new FtpConnection(download);
      return connection.logIn().finally(() => connection.close());
    }),
    ...each("download.api_service_url", download.api_service_url, async () => {
      if (!(await new RestoreService(config).restore(1, "RestoreTest")))
        throw new InputError('the service answers "fail" to a test. Check api_username and api_password.');
    }),
    ...each("marshal.url", marshal.url, () => checkMarshal(marshal)),
    ...each("email", email.enabled ? email : undefined, checkMail),
  ];
}

function cautions({ download, marshal, jobpooler, processing }: Config): string[] {
  const inClear = (url?: string): boolean =>
    !!url && isWebAddress(url) && url.startsWith("http:") && !isLoopback(new URL(url).hostname);
  const { bavail, bsize } = statfsSync(nearestFolder(download.temp));
  const downloads = sourcesOf(download).length > 0 || download.api_service_url;
  const rules: [unknown, string][] = [
    [
      inClear(download.api_service_url),
      "download.api_service_url: with http, the password crosses the network in clear.",
    ],
    [inClear(marshal.url), "marshal.url: with http, the token crosses the network in clear."],
    [
      downloads && bavail * bsize <= download.min_free_space,
      `download.min_free_space: only ${sizeText(bavail * bsize)} are free, so nothing will be downloaded.`,
    ],
    [
      jobpooler.queue_manager === "pbs",
      "jobpooler.queue_manager: pbs follows the PBS manuals, and has not been tried on a server.",
    ],
    [
      jobpooler.queue_manager === "pbs" && (processing.threads || processing.memory),
      "jobpooler.queue_options: PBS is not told of threads and memory. Ask for them here too.",
    ],
  ];
  return rules.flatMap(([applies, note]) => (applies ? [note] : []));
}

async function faultsOf(probes: readonly Probe[]): Promise<string[]> {
  const faults = probes.map(async ([setting, probe]) => {
    try {
      await probe();
      return [];
    } catch (error) {
      return [`${setting}: ${userMessage(error) ?? `${messageOf(error)}.`}`];
    }
  });
  return (await Promise.all(faults)).flat();
}

/** The mistakes that would fail every job, so that a pool can refuse to start. */
export function processingMistakes(config: Config): Promise<string[]> {
  return faultsOf(localProbes(config).filter(([setting]) => /^(basic|processing|searching)/.test(setting)));
}

/** Every mistake in a survey's settings, its files and, unless `offline`, its servers. It changes nothing. */
export async function checkSurvey(place?: string, { offline = false } = {}): Promise<Reading> {
  const { config, mistakes, notes } = readConfig(place);
  const faults = await faultsOf([...localProbes(config), ...(offline ? [] : serverProbes(config))]);
  return { config, mistakes: [...mistakes, ...faults.map(redactor(config))], notes: [...notes, ...cautions(config)] };
}
