import { appendFileSync, existsSync, mkdirSync } from "node:fs";
import { dirname } from "node:path";
import { InputError } from "../base/errors.js";
import { jobPrefix } from "../engine/queues/job-folder.js";
import { openQueue } from "../engine/queues/open.js";
import type { QueueManager } from "../engine/queues/queue.js";
import { redactor } from "./config/read.js";
import type { Config } from "./config/settings.js";
import { isPostgres, trackerDatabase } from "./sql/connect.js";
import { migrate } from "./sql/migrate.js";
import { TRACKER_SCHEMA } from "./tracker/schema.js";
import { Tracker } from "./tracker/tracker.js";

export const DAEMONS = ["download", "pool", "upload"] as const;
export type DaemonName = (typeof DAEMONS)[number];

/** A survey's configuration, with its tracker open. */
export interface Survey {
  readonly config: Config;
  readonly tracker: Tracker;
  readonly uuid: string;
  log(daemon: DaemonName, message: string): void;
  close(): Promise<void>;
}

export function queueOf({ jobpooler }: Config, uuid: string): Promise<QueueManager> {
  const spool = `${jobpooler.base_results_directory}/.queue`;
  return openQueue(jobpooler.queue_manager, { prefix: jobPrefix(uuid), spool, options: jobpooler.queue_options });
}

export function logger(config: Config): Survey["log"] {
  const { log_file_path, screen_output } = config.background;
  const redact = redactor(config);
  return (daemon, message) => {
    // Indented, so that a remote name cannot pass for a line of its own.
    const text = redact(message)
      .replace(/[^\P{Cc}\n]/gu, "?")
      .replaceAll("\n", "\n    ");
    const line = `${new Date().toISOString().slice(0, 19)}Z ${daemon.padEnd(8)} ${text}\n`;
    let shown = screen_output;
    try {
      mkdirSync(dirname(log_file_path), { recursive: true });
      appendFileSync(log_file_path, line);
    } catch {
      // A full disk must not stop the daemon that would empty it.
      shown = true;
    }
    if (shown) process.stderr.write(line);
  };
}

/** Unless `create`, a survey that has no tracker yet is an error: the user is probably in the wrong folder. */
export async function openSurvey(config: Config, { create = false } = {}): Promise<Survey> {
  const place = config.background.jobtracker_db;
  if (!create && !isPostgres(place) && !existsSync(place))
    throw new InputError(`${place}: it does not exist. Run nightmill survey init, or name a survey with --config.`);
  const database = await trackerDatabase(config);
  try {
    const uuid = await migrate(database, TRACKER_SCHEMA);
    const tracker = new Tracker(database, redactor(config));
    return { config, tracker, uuid, log: logger(config), close: () => database.close() };
  } catch (error) {
    await database.close();
    throw error;
  }
}

export async function withSurvey<T>(
  config: Config,
  use: (survey: Survey) => Promise<T>,
  options?: { create?: boolean },
): Promise<T> {
  const survey = await openSurvey(config, options);
  return use(survey).finally(() => survey.close());
}
