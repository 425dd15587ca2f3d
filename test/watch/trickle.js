// Copies a night into a watched folder as cameras and file servers do. Plain JavaScript, so that the benchmarks can use it.
import { spawn } from "node:child_process";
import { once } from "node:events";
import {
  closeSync,
  ftruncateSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  renameSync,
  writeSync,
} from "node:fs";
import { basename, dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";

const BIN = fileURLToPath(new URL("../../bin/nightmill.js", import.meta.url));
const MANNERS = ["growing", "sized first", "hidden", "temporary"];

function shuffledFrames(night, only, random) {
  const names = readdirSync(night, { recursive: true }).filter((name) => /^(?!reference).*\.fits?(\.gz)?$/.test(name));
  const drawn = names
    .filter((name) => only.test(name))
    .sort()
    .map((name) => [random.uniform(), name]);
  return drawn.sort(([a], [b]) => a - b).map(([, name]) => name);
}

/** Writes a file in three pieces, with a stall of `stallMilliseconds` before the last. */
async function copySlowly(from, to, turn, stallMilliseconds) {
  const [bytes, manner] = [readFileSync(from), MANNERS[turn % MANNERS.length]];
  const path = { hidden: join(dirname(to), `.${basename(to)}.Xy12`), temporary: `${to}.part` }[manner] ?? to;
  mkdirSync(dirname(to), { recursive: true });
  const file = openSync(path, "w");
  if (manner === "sized first") ftruncateSync(file, bytes.length);
  const cuts = [0, 2880, bytes.length >> 1, bytes.length];
  for (const piece of [0, 1, 2]) {
    writeSync(file, bytes, cuts[piece], cuts[piece + 1] - cuts[piece], cuts[piece]);
    if (piece < 2) await sleep(piece === 1 ? stallMilliseconds : 5);
  }
  closeSync(file);
  if (path !== to) renameSync(path, to);
}

/** Starts the command. `said` and `printed` grow as it writes. */
export function startCommand(args, options = {}) {
  const child = spawn(process.execPath, [BIN, ...args], { stdio: ["ignore", "pipe", "pipe"], ...options });
  const command = {
    child,
    said: "",
    printed: "",
    ended: once(child, "close").then(([status]) => status),
    stop: (signal) => {
      child.kill(signal);
      return command.ended;
    },
    /** Waits for a message that matches, among those after the first `from` characters. */
    async hear(pattern, from = 0) {
      for (const deadline = Date.now() + 150_000; !pattern.test(command.said.slice(from)); await sleep(20))
        if (child.exitCode !== null || Date.now() > deadline) throw new Error(`No ${pattern} in: ${command.said}`);
    },
  };
  child.stdout.on("data", (text) => (command.printed += text));
  child.stderr.on("data", (text) => (command.said += text));
  return command;
}

/**
 * Watches `raw` while the night is copied into it in a random order, waiting for a pass after each `batch` of frames.
 * The watch is killed and started again after `killAfter` frames. Returns its exit status and all that it said.
 */
export async function watchTrickle({ night, raw, output, random, batch, killAfter, only = /./, settle = 0.1 }) {
  mkdirSync(raw, { recursive: true });
  const start = () => startCommand(["watch", raw, "-o", output, "--no-caldb", "--settle", String(settle)]);
  let [watch, earlier] = [start(), ""];
  try {
    await watch.hear(/watching/);
    for (const [i, name] of shuffledFrames(night, only, random).entries()) {
      await copySlowly(join(night, name), join(raw, name), i, 2500 * settle);
      if (i + 1 === killAfter) {
        await sleep(1000 * (settle + 0.3 * random.uniform()));
        await watch.stop("SIGKILL");
        [earlier, watch] = [watch.said, start()];
        await watch.hear(/watching/);
      }
      if ((i + 1) % batch === 0) await watch.hear(new RegExp(`watching +${i + 1} frame`));
    }
    return { status: await watch.stop("SIGINT"), said: earlier + watch.said };
  } finally {
    await watch.stop("SIGKILL");
  }
}
