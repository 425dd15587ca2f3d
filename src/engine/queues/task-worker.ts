// The program that a queue runs for one task of `nightmill run --queue`.
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { describeError, InputError } from "../../base/errors.js";
import { runNightWith, type Work } from "../run.js";
import { Store } from "../tasks/store.js";
import { allocation, JobFolder } from "./job-folder.js";
import { fingerprintOf, resultOf, type TaskFolder, type TaskTicket } from "./task-ticket.js";

async function makeTask(folder: TaskFolder, ticket: TaskTicket, { executor, tasks }: Work): Promise<void> {
  const store = new Store(ticket.options.output, {
    scratch: join(folder.path, "scratch"),
    provisional: ticket.provisional,
  });
  mkdirSync(store.scratch, { recursive: true });
  const own = executor.fork(store);
  for (const task of tasks) {
    const settled = ticket.settled[task.path];
    if (!settled) continue;
    const record = settled.key === undefined ? undefined : store.readTask(task.path);
    // Leaving with no outcome has it sent again, by when the file system may have caught up.
    if (record?.key !== settled.key) throw new InputError(`${task.path} cannot be seen from this node as it was made.`);
    own.outcomes.set(task, { ...settled, record, chosen: new Map() });
  }
  const task = tasks.find(({ path }) => path === ticket.path);
  if (!task || fingerprintOf(task, await own.fork().settle(task, false)) !== ticket.fingerprint)
    throw new InputError(
      "This node sees another plan than the run that sent it. Leave the frames, the log and nightmill unchanged during a run.",
    );
  folder.finish(resultOf(await own.settle(task, true)));
}

const folder: TaskFolder = new JobFolder(process.argv[2]);
const ticket = folder.ticket();
try {
  if (!ticket) throw new InputError(`${folder.path}: it holds no ticket. The job was withdrawn.`);
  process.chdir(ticket.folder);
  // A dry run takes no lock and writes none of the night's own files.
  const options = { ...allocation(), ...ticket.options, dryRun: true };
  await runNightWith(options, (work) => makeTask(folder, ticket, work), { provisional: ticket.provisional });
} catch (error) {
  console.error(describeError(error));
  process.exitCode = 1;
}
