import { EventEmitter, once } from "node:events";
import { hostname } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { describeError, InputError } from "../base/errors.js";
import { redactor } from "./config/read.js";
import type { Config } from "./config/settings.js";
import { messageOf, Unavailable } from "./errors.js";
import { sendMail, subjectOf } from "./mail.js";
import { type DaemonName, logger, openSurvey, type Survey } from "./survey.js";

const SHORTEST_WAIT = 100;
const STOP_POLL_MILLISECONDS = 1000;
const PASSING_FAULTS = /^(ENOSPC|EDQUOT|EIO|ESTALE|EMFILE|ENFILE|ENOMEM|EAGAIN|ETIMEDOUT|EROFS)$/;

export interface Cycle {
  /** Something moved on, so another cycle may find more to do at once. */
  readonly changed: boolean;
  /** It awaits something that will come by itself: a transfer, a job, a server. */
  readonly busy: boolean;
  /** What holds it up. */
  readonly obstacle?: string;
}

export interface Daemon {
  cycle(): Promise<Cycle>;
  close?(): Promise<void>;
}

export interface DaemonOptions {
  /** End when nothing is left to do or to wait for. */
  readonly untilIdle?: boolean;
  readonly signal?: AbortSignal;
}

const MAKERS: Record<DaemonName, (survey: Survey, wake: () => void) => Promise<Daemon>> = {
  download: async (survey, wake) => new (await import("./download/downloader.js")).Downloader(survey, wake),
  pool: async (survey) => (await import("./pool/pool.js")).openPool(survey),
  upload: async (survey) => (await import("./upload/uploader.js")).openUploader(survey),
};

function isPassing(error: unknown): boolean {
  return error instanceof Unavailable || PASSING_FAULTS.test((error as NodeJS.ErrnoException)?.code ?? "");
}

/** The daemons of one process. Progress by one wakes the others. */
class Crew {
  private readonly events = new EventEmitter();
  private readonly idleAt = new Map<DaemonName, number>();
  private progress = 0;
  stopping = false;

  constructor(
    private readonly survey: Survey,
    private readonly names: readonly DaemonName[],
    private readonly untilIdle: boolean,
  ) {}

  readonly wake = (): void => {
    this.progress++;
    this.events.emit("wake");
  };

  readonly stop = (): void => {
    this.stopping = true;
    this.wake();
  };

  async enlist(name: DaemonName): Promise<void> {
    const { tracker } = this.survey;
    // The lock of one that was just killed takes a moment to go.
    for (let tries = 0; !(await tracker.database.hold(name)); tries++) {
      if (tries < 20) await sleep(100);
      else {
        const [other] = await tracker.query<{ pid: number; host: string }>(
          "SELECT * FROM daemons WHERE name = ?",
          name,
        );
        throw new InputError(
          `This survey's ${name} daemon is running already (process ${other?.pid} on ${other?.host}). End it with nightmill survey stop.`,
        );
      }
    }
    await tracker.change(async ({ query }) => {
      await query("DELETE FROM daemons WHERE name = ?", name);
      await query(
        "INSERT INTO daemons VALUES (?, ?, ?, 0, '', ?)",
        name,
        hostname(),
        process.pid,
        new Date().toISOString(),
      );
    });
  }

  private async note(name: DaemonName, details: string): Promise<boolean> {
    const statement = "UPDATE daemons SET details = ?, updated_at = ? WHERE name = ?";
    const values = [redactor(this.survey.config)(details), new Date().toISOString(), name];
    const written = this.survey.tracker.change(({ query }) => query(statement, ...values));
    return written.then(Boolean, () => false);
  }

  async obeyStops(): Promise<void> {
    const asked = this.survey.tracker.query<{ name: DaemonName }>("SELECT name FROM daemons WHERE stop = 1");
    if ((await asked.catch(() => [])).some(({ name }) => this.names.includes(name))) this.stop();
  }

  private async rest(milliseconds: number): Promise<void> {
    const timer = new AbortController();
    const timeout = setTimeout(() => timer.abort(), milliseconds);
    await once(this.events, "wake", timer).catch(() => undefined);
    clearTimeout(timeout);
  }

  async work(name: DaemonName, daemon: Daemon): Promise<void> {
    const longest = 1000 * this.survey.config.background.sleep;
    let [wait, logged, noted] = [SHORTEST_WAIT, "", ""];
    while (!this.stopping) {
      const began = this.progress;
      const cycle = await daemon.cycle().catch((error): Cycle => {
        if (!isPassing(error)) throw error;
        return { changed: false, busy: true, obstacle: `${messageOf(error)}.` };
      });
      const { changed, busy, obstacle = "" } = cycle;
      if (obstacle && obstacle !== logged) this.survey.log(name, `Waiting. ${obstacle}`);
      logged = obstacle;
      if (obstacle !== noted && (await this.note(name, obstacle))) noted = obstacle;
      if (changed) this.wake();
      else if (!busy) this.idleAt.set(name, began);
      if (this.untilIdle && this.names.every((each) => this.idleAt.get(each) === this.progress)) this.stop();
      // With SQLite a cycle never yields, so a moment's sleep is what lets transfers and signals in.
      if (this.progress === began) await this.rest(wait);
      else await sleep(1);
      wait = Math.min(longest, this.progress === began ? 1.5 * wait : SHORTEST_WAIT);
    }
  }

  async crashed(name: DaemonName, error: unknown): Promise<void> {
    const { config, log } = this.survey;
    const text = redactor(config)(describeError(error));
    this.stop();
    log(name, `Stopped by an error. ${text}`);
    await this.note(name, text);
    if (!config.email.enabled || !config.email.send_on_crash) return;
    const subject = subjectOf(config, `The ${name} daemon on ${hostname()} has stopped`);
    await sendMail(config.email, { subject, text }).catch((fault) => log(name, `${messageOf(fault)}.`));
  }
}

async function serve(survey: Survey, crew: Crew, names: readonly DaemonName[]): Promise<boolean> {
  const daemons: Daemon[] = [];
  for (const name of names) daemons.push(await MAKERS[name](survey, crew.wake));
  const poll = setInterval(() => crew.obeyStops(), STOP_POLL_MILLISECONDS);
  const endings = names.map(async (name, i) => {
    survey.log(name, `Started as process ${process.pid}.`);
    try {
      await crew.work(name, daemons[i]);
      survey.log(name, "Stopped.");
      return true;
    } catch (error) {
      await crew.crashed(name, error);
      return false;
    } finally {
      await daemons[i].close?.();
    }
  });
  return (await Promise.all(endings).finally(() => clearInterval(poll))).every(Boolean);
}

/** Runs daemons in this process until they are stopped. Returns false if an error stopped them. */
export async function runDaemons(
  config: Config,
  names: readonly DaemonName[],
  options: DaemonOptions = {},
): Promise<boolean> {
  const { untilIdle = false, signal } = options;
  for (let logged = ""; !signal?.aborted; ) {
    let survey: Survey | undefined;
    try {
      survey = await openSurvey(config, { create: true });
      const crew = new Crew(survey, names, untilIdle);
      for (const name of names) await crew.enlist(name);
      signal?.addEventListener("abort", crew.stop);
      return signal?.aborted || (await serve(survey, crew, names));
    } catch (error) {
      // A daemon may well start before its database does.
      if (!(error instanceof Unavailable) || untilIdle) throw error;
      if (error.message !== logged) logger(config)(names[0], `Waiting. ${error.message}`);
      logged = error.message;
    } finally {
      await survey?.close();
    }
    await sleep(1000 * config.background.sleep, undefined, { signal }).catch(() => undefined);
  }
  return true;
}
