import { InputError } from "../../base/errors.js";
import { counted } from "../../base/format.js";
import type { Cycle } from "../daemons.js";
import { backOffMilliseconds, Unavailable } from "../errors.js";

import type { Outbox } from "../mail.js";
import type { Survey } from "../survey.js";
import { type AttemptRow, IN_TRANSIT, type RequestRow } from "../tracker/rows.js";
import { total } from "../tracker/tracker.js";
import { roomLeft } from "./budget.js";
import { placeOffers, trackOffers } from "./intake.js";
import { RestoreService } from "./restore-service.js";
import { dataAmong, ftpOffers } from "./sources.js";

const REQUEST_SIZES = [200, 100, 50, 20, 10, 5];
const SMALLEST_REQUEST = 5;
const FILES_PER_BEAM = 2;
const DAY_SECONDS = 86_400;

/** Asks for beams while there is room for them, and tracks their files when they are ready. */
export class Restores {
  private readonly service: RestoreService;
  private declined = 0;
  private requestAt = 0;
  private pollAt = 0;
  /** An answer that the tracker has not yet taken. The service will not give it again. */
  private unrecorded?: { id: number; guid: string };
  private obstacle?: string;

  constructor(
    private readonly survey: Survey,
    private readonly outbox: Outbox,
  ) {
    this.service = new RestoreService(survey.config);
  }

  async cycle(): Promise<Cycle> {
    await this.recordAnswer();
    const waiting = await this.survey.tracker.inState("requests", "waiting");
    let changed = false;
    if (Date.now() >= this.pollAt) {
      this.pollAt = Date.now() + 1000 * this.survey.config.background.sleep;
      for (const request of waiting) changed = (await this.poll(request)) || changed;
    }
    const beams = changed || Date.now() < this.requestAt ? 0 : await this.beamsWanted(waiting);
    if (beams > 0) changed = await this.request(beams);
    return { changed, busy: waiting.length > 0, obstacle: this.obstacle };
  }

  private async recordAnswer(): Promise<void> {
    if (!this.unrecorded) return;
    const { id, guid } = this.unrecorded;
    await this.survey.tracker.change(async (changes) => {
      const [earlier] = await changes.query<RequestRow>("SELECT id FROM requests WHERE guid = ? AND id <> ?", guid, id);
      const repeated = {
        status: "failed",
        details: `The service answered ${guid}, as it did to request ${earlier?.id}.`,
      } as const;
      await changes.update("requests", { id, status: "waiting" }, earlier ? repeated : { guid });
      if (earlier) await this.outbox.report(changes, `Restore ${id} failed`, repeated.details);
      else this.requestAt = 0;
    });
    this.unrecorded = undefined;
  }

  private async fail(request: RequestRow, details: string): Promise<true> {
    await this.survey.tracker.change(async (changes) => {
      if (await changes.update("requests", request, { status: "failed", details }))
        await this.outbox.report(changes, `Restore ${request.guid ?? request.id} failed`, details);
    });
    return true;
  }

  private async poll(request: RequestRow): Promise<boolean> {
    const { config, tracker, log } = this.survey;
    const { guid } = request;
    if (!guid)
      return this.fail(
        request,
        "The downloader ended before it could record the answer. The service may hold beams for it.",
      );
    const late = Date.now() - Date.parse(request.created_at) > config.download.request_timeout * 3_600_000;
    if (!(await this.service.isReady(guid)))
      return late && this.fail(request, `It was not ready after ${counted(config.download.request_timeout, "hour")}.`);
    const offers = await ftpOffers(guid, config.download).catch((error) => {
      if (error instanceof Unavailable || !(error instanceof InputError)) throw error;
      return error;
    });
    if (offers instanceof InputError) return late && this.fail(request, offers.message);
    const data = dataAmong(offers);
    const strange = offers.filter((offer) => !data.includes(offer));
    const { groups, refused } = placeOffers(data, config.download.temp);
    const left = [...refused, ...strange.map(({ remote }) => `${JSON.stringify(remote)}: it is not a data file`)];
    const note = left.length > 0 ? ` Left out: ${left.join("; ")}.` : "";
    if (groups.length === 0) return this.fail(request, `It holds no usable file.${note}`);
    await tracker.change(async (changes) => {
      let fresh = 0;
      for (const group of groups) fresh += (await trackOffers(changes, group, request.id)).length;
      const size = groups.flat().reduce((sum, file) => sum + (file.size ?? 0), 0);
      const details = `It holds ${counted(fresh, "new file")}.${note}`;
      await changes.update("requests", request, { status: "finished", size, details });
      log("download", `Restore ${guid} is ready. ${details}`);
    });
    return true;
  }

  /** The PALFA pipeline's rule: the largest request that fits both the disk and a day's downloading. */
  private async beamsWanted(waiting: readonly RequestRow[]): Promise<number> {
    const { config, tracker } = this.survey;
    const totals = await tracker.totals();
    const coming = FILES_PER_BEAM * waiting.reduce((sum, { numrequested }) => sum + numrequested, 0);
    if (coming + total(totals, "files", "count", IN_TRANSIT) >= config.download.numrestored) return 0;
    const room = roomLeft(config.download, totals).bytes;
    if (room <= 0) return 0;
    const recent = await tracker.query<AttemptRow>("SELECT * FROM download_attempts ORDER BY id DESC LIMIT 100");
    const whole = recent.filter(({ status, bytes }) => status === "downloaded" && bytes);
    if (whole.length === 0) return SMALLEST_REQUEST;
    const sum = (of: (attempt: AttemptRow) => number | null): number =>
      whole.reduce((all, each) => all + (of(each) ?? 0), 0);
    const bytes = sum((attempt) => attempt.bytes);
    const beamBytes = (FILES_PER_BEAM * (bytes + sum((attempt) => attempt.first_byte))) / whole.length;
    const daily = (DAY_SECONDS * config.download.numdownloads * bytes) / sum((attempt) => attempt.seconds);
    // With nothing on the disk, waiting would make no more room. The budget then lets the beams in a few at a time.
    const least = total(totals, "files", "bytes") === 0 || room >= SMALLEST_REQUEST * beamBytes ? SMALLEST_REQUEST : 0;
    return REQUEST_SIZES.find((beams) => beams * beamBytes <= Math.min(room, daily)) ?? least;
  }

  private async request(beams: number): Promise<boolean> {
    const { config, tracker, log } = this.survey;
    const { request_numbits, request_datatype } = config.download;
    // Written first, so that an answer that is lost in a crash at least leaves a trace.
    const values = {
      numbits: Number(request_numbits),
      numrequested: beams,
      file_type: request_datatype,
      status: "waiting",
    } as const;
    const row = { ...values, id: await tracker.change((changes) => changes.insert("requests", values)) };
    this.requestAt = Date.now() + backOffMilliseconds(config.background.retry_wait, this.declined + 1);
    const forget = () => tracker.change(({ query }) => query("DELETE FROM requests WHERE id = ?", row.id));
    const guid = await this.service.restore(beams).catch(async (error) => {
      await forget();
      throw error;
    });
    this.declined = guid ? 0 : this.declined + 1;
    this.obstacle = undefined;
    if (guid) {
      log("download", `Asked for ${counted(beams, "beam")}: restore ${guid}.`);
      this.unrecorded = { id: row.id, guid };
      await this.recordAnswer();
      return true;
    }
    await forget();
    // It gives the same answer when it has no more and when the login is wrong.
    if (!(await this.service.restore(1, "RestoreTest")))
      this.obstacle = "The restore service declines even a test. Check api_username and api_password.";
    else if (this.declined === 1) log("download", "The restore service has no more for now.");
    return false;
  }
}
