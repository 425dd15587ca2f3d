import { existsSync, mkdirSync, realpathSync } from "node:fs";
import { groupBy } from "../../base/collections.js";
import { userMessage } from "../../base/errors.js";
import { counted } from "../../base/format.js";
import type { Cycle, Daemon } from "../daemons.js";
import { describeGroup } from "../groups.js";
import { scanFolder, settledFiles, trackLocal } from "../local-files.js";
import { Outbox } from "../mail.js";
import type { Survey } from "../survey.js";
import { placeOffers, trackOffers } from "./intake.js";
import { Restores } from "./restores.js";
import { type Source, sourcesOf } from "./sources.js";
import { Transfers } from "./transfers.js";

/** Something that the downloader looks at now and then. A fault in one leaves the others working. */
interface Chore {
  readonly seconds: number;
  readonly run: () => Promise<Cycle>;
  dueAt?: number;
  last?: Cycle;
}

/** Finds new data, and brings it to the download folder. */
export class Downloader implements Daemon {
  private readonly outbox: Outbox;
  private readonly transfers: Transfers;
  private readonly chores: Chore[];
  /** What has been offered to the tracker already, and said in the log. */
  private readonly seen = new Set<string>();
  private readonly watched = new Map<string, Set<string>>();

  constructor(
    private readonly survey: Survey,
    wake: () => void,
  ) {
    const { download, background } = survey.config;
    this.outbox = new Outbox(survey, "download");
    this.transfers = new Transfers(survey, this.outbox, wake);
    const restores = download.api_service_url ? [new Restores(survey, this.outbox)] : [];
    this.chores = [
      ...download.watch.map((folder) => ({ seconds: background.sleep, run: () => this.watch(folder) })),
      ...sourcesOf(download).map((source) => ({ seconds: download.list_interval, run: () => this.list(source) })),
      ...restores.map((each) => ({ seconds: 0, run: () => each.cycle() })),
    ];
  }

  private async doChore(chore: Chore): Promise<Cycle> {
    const { sleep, retry_wait } = this.survey.config.background;
    if (chore.last && Date.now() < (chore.dueAt ?? 0)) return { ...chore.last, changed: false };
    try {
      chore.last = await chore.run();
      chore.dueAt = Date.now() + 1000 * Math.min(chore.seconds, chore.last.busy ? sleep : Infinity);
    } catch (error) {
      if (!userMessage(error)) throw error;
      chore.last = { changed: false, busy: false, obstacle: userMessage(error) };
      chore.dueAt = Date.now() + 1000 * retry_wait;
    }
    return chore.last;
  }

  async cycle(): Promise<Cycle> {
    const parts: Cycle[] = [];
    for (const chore of this.chores) parts.push(await this.doChore(chore));
    parts.push(await this.transfers.cycle());
    await this.outbox.flush();
    return {
      changed: parts.some(({ changed }) => changed),
      busy: parts.some(({ busy }) => busy),
      obstacle: parts.flatMap(({ obstacle }) => obstacle ?? []).join(" "),
    };
  }

  private sayOnce(message: string): void {
    if (!this.seen.has(message)) this.survey.log("download", message);
    this.seen.add(message);
  }

  private sayFound(count: number, key: string): boolean {
    const { kind, name } = describeGroup(key);
    if (count > 0) this.survey.log("download", `Found ${counted(count, "new file")} of the ${kind} ${name}.`);
    return count > 0;
  }

  private async watch(folder: string): Promise<Cycle> {
    if (!existsSync(folder)) mkdirSync(folder);
    const scan = scanFolder(realpathSync(folder), { byNight: true });
    const { settled, unsettled } = settledFiles(scan, this.survey.config.download.settle_time);
    const fresh = settled.filter(({ path, stamp }) => !this.watched.get(folder)?.has(path + stamp));
    let changed = false;
    for (const group of groupBy(fresh, ({ key }) => key)) {
      const added = await this.survey.tracker.change(async (changes) => {
        const results = [];
        for (const file of group) results.push(await trackLocal(changes, file));
        return results;
      });

      for (const { path, reason } of added) if (reason) this.sayOnce(`Left out ${path}: ${reason}.`);
      changed =
        this.sayFound(added.filter(({ result }) => /added|changed/.test(result)).length, group[0].key) || changed;
    }
    this.watched.set(folder, new Set(settled.map(({ path, stamp }) => path + stamp)));
    const waiting = unsettled ? [`Files in ${folder} are taken once they have stopped changing.`] : [];
    return { changed, busy: unsettled, obstacle: [...scan.faults, ...waiting].join(" ") || undefined };
  }

  private async list(source: Source): Promise<Cycle> {
    const { offers, unsettled = false } = await source.offers();
    const { groups, refused } = placeOffers(offers, this.survey.config.download.temp);
    for (const refusal of refused) this.sayOnce(`Left out ${refusal}.`);
    let changed = false;
    for (const group of groups.filter((files) => files.some(({ remote }) => !this.seen.has(remote)))) {
      const fresh = await this.survey.tracker.change((changes) => trackOffers(changes, group));
      for (const { remote } of group) this.seen.add(remote);
      changed = this.sayFound(fresh.length, group[0].key) || changed;
    }
    const obstacle =
      refused.length > 0
        ? `${source.label} has ${counted(refused.length, "file")} that the log lists as left out.`
        : undefined;
    return { changed, busy: unsettled, obstacle };
  }

  close(): Promise<void> {
    return this.transfers.close();
  }
}
