// The program that a queue runs for one attempt at a survey's job. It never opens a database.
import { spawnSync } from "node:child_process";
import { cpSync, mkdirSync, mkdtempSync, rmSync, statSync } from "node:fs";
import { hostname } from "node:os";
import { dirname, join } from "node:path";
import { describeError, InputError } from "../../base/errors.js";
import { writeAtomically } from "../../base/files.js";
import { packagePath } from "../../base/package.js";
import { allocation } from "../../engine/queues/job-folder.js";
import { flush, sha256Of } from "../disk.js";
import { gatherResults } from "./gather.js";
import { folderOf, RESULTS_FILE, TICKET_FORMAT, type Ticket } from "./messages.js";

// Linux refuses a longer environment variable.
const MAX_VARIABLE_BYTES = 130_000;
const PARTLY_DONE = 1;

const folder = folderOf(dirname(process.argv[2]));

function commandOf(ticket: Ticket, output: string): string[] {
  const files = ticket.files.map(({ path }) => path);
  if (ticket.command)
    return ticket.command.flatMap((word) => (word === "{files}" ? files : word.split("{output}").join(output)));
  const { threads, memoryBytes } = { ...allocation(), ...ticket };
  const resources = [
    ...(threads ? [`--jobs=${threads}`] : []),
    ...(memoryBytes ? [`--memory=${Math.round(memoryBytes)}`] : []),
  ];
  return [
    process.execPath,
    packagePath("bin/nightmill.js"),
    ...ticket.arguments,
    ...resources,
    `--output=${output}`,
    ...files,
  ];
}

/** Returns whether only part of the work was done. */
function reduce(ticket: Ticket, output: string): boolean {
  const [program, ...args] = commandOf(ticket, output);
  const list = ticket.files.map(({ path }) => path).join(";");
  const env = {
    ...process.env,
    OUTDIR: output,
    DATAFILES: Buffer.byteLength(list) < MAX_VARIABLE_BYTES ? list : undefined,
  };
  const { status, signal, error } = spawnSync(program, args, { cwd: ticket.folder, env, stdio: ["ignore", 1, 2] });
  if (error) throw new InputError(`${program} could not be started in ${ticket.folder} (${error.message}).`);
  // The fault may pass, so the rest is accepted only when there will be no other attempt.
  if (status === 0 || (status === PARTLY_DONE && !ticket.command && ticket.isLastAttempt)) return status !== 0;
  const what = ticket.command ? program : "nightmill";
  throw new InputError(`${what} ended with ${signal ?? `status ${status}`}. ${folder.log} ends:\n${folder.logTail()}`);
}

function reduceOnScratch(ticket: Ticket, scratch: string): boolean {
  mkdirSync(scratch, { recursive: true });
  const working = mkdtempSync(join(scratch, "nightmill-"));
  try {
    const partial = reduce(ticket, working);
    cpSync(working, ticket.output, { recursive: true });
    return partial;
  } finally {
    rmSync(working, { recursive: true, force: true });
  }
}

async function work(ticket: Ticket): Promise<string> {
  if (ticket.format > TICKET_FORMAT)
    throw new InputError("This node has an older nightmill than the pool. Upgrade it.");
  for (const { path, size } of ticket.files) {
    const found = statSync(path).size;
    if (size !== undefined && found !== size)
      throw new InputError(`${path}: it has ${found} bytes, but had ${size} when it arrived.`);
  }
  const partial = ticket.workingFolder ? reduceOnScratch(ticket, ticket.workingFolder) : reduce(ticket, ticket.output);
  const path = join(folder.path, RESULTS_FILE);
  const results = await gatherResults(ticket, partial).catch((error) => {
    throw partial ? new InputError(`${describeError(error)} ${folder.log} ends:\n${folder.logTail()}`) : error;
  });
  writeAtomically(path, JSON.stringify(results));
  for (const each of [path, folder.path, ticket.output, dirname(ticket.output)]) await flush(each);
  return sha256Of(path);
}

const ticket = folder.ticket();
if (ticket) {
  console.error(`Started on ${hostname()} as process ${process.pid}.`);
  try {
    folder.finish({ format: TICKET_FORMAT, sha256: await work(ticket) });
  } catch (error) {
    folder.finish({ format: TICKET_FORMAT, failure: describeError(error) });
    process.exitCode = 1;
  }
} else {
  console.error("There is no ticket: the job was withdrawn, or this node cannot see its folder.");
  process.exitCode = 1;
}
