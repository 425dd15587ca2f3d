import { existsSync } from "node:fs";
import { InputError } from "../../base/errors.js";
import { importUserModule } from "../../base/modules.js";
import { didYouMean } from "../../base/suggest.js";
import { LocalQueue } from "./local.js";
import { PbsQueue } from "./pbs.js";
import type { QueueManager, QueueSettings } from "./queue.js";
import { SlurmQueue } from "./slurm.js";

type QueueClass = new (settings: QueueSettings) => QueueManager;

const QUEUES: ReadonlyMap<string, QueueClass> = new Map<string, QueueClass>([
  ["local", LocalQueue],
  ["slurm", SlurmQueue],
  ["pbs", PbsQueue],
]);
const METHODS = ["submit", "isRunning", "delete", "status", "hadErrors", "getErrors"] as const;

/** A built-in queue by its name, or the class that a user's module exports by default. */
export async function openQueue(name: string, settings: QueueSettings): Promise<QueueManager> {
  const BuiltIn = QUEUES.get(name.toLowerCase());
  if (BuiltIn) return new BuiltIn(settings);
  if (!/\.[cm]?[jt]s$/.test(name))
    throw new InputError(
      `There is no queue ${name}.${didYouMean(name, QUEUES.keys())} Name local, slurm, pbs, or a module of your own.`,
    );
  if (!existsSync(name)) throw new InputError(`${name}: it does not exist. Check the path of the queue's module.`);
  const Own = (await importUserModule(name)).default;
  if (typeof Own !== "function" || !Own.prototype)
    throw new InputError(`${name}: its default export must be a class with the methods ${METHODS.join(", ")}.`);
  const queue = new (Own as QueueClass)(settings);
  const lacking = METHODS.filter((method) => typeof queue[method] !== "function");
  if (lacking.length > 0) throw new InputError(`${name}: its queue lacks ${lacking.join(", ")}. Add them.`);
  return queue;
}
