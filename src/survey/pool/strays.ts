import { counted } from "../../base/format.js";
import type { QueueManager } from "../../engine/queues/queue.js";
import type { Survey } from "../survey.js";
import type { SubmitRow } from "../tracker/rows.js";

const RECENT_SUBMITS = 2000;

/**
 * Jobs in the queue whose attempts have ended, and which take the places of live ones. A queue that restarts from an
 * old copy of its state has them, as has one that took a job long after the pool gave up on the answer.
 */
export class Strays {
  private since?: number;
  obstacle?: string;

  constructor(
    private readonly survey: Survey,
    private readonly queue: QueueManager,
  ) {}

  /** `surplus` is how many more jobs the queue has than the tracker. A job that has just ended is given time to leave. */
  async remove(surplus: number): Promise<void> {
    const { config, tracker, log } = this.survey;
    if (surplus <= 0) {
      [this.since, this.obstacle] = [undefined, undefined];
      return;
    }
    this.since ??= Date.now();
    const patience = 1000 * config.jobpooler.result_wait;
    if (Date.now() - this.since < patience) return;
    this.since = Date.now();
    const recent = await tracker.query<SubmitRow>("SELECT * FROM job_submits ORDER BY id DESC LIMIT ?", RECENT_SUBMITS);
    const ended = recent.filter(({ status }) => status !== "running");
    const strays = [];
    for (const submit of ended) strays.push({ submit, id: await this.queue.find?.(submit.queue_name) });
    for (const { submit, id } of strays) {
      if (id && Date.now() - Date.parse(submit.updated_at) >= patience && (await this.queue.delete(id)))
        log("pool", `Removed ${id} from the queue: that attempt at job ${submit.job_id} has ended.`);
    }
    this.obstacle = `The queue holds ${counted(surplus, "job")} of this survey for which no attempt is waiting.`;
  }
}
