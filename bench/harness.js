import { spawnSync } from "node:child_process";
import { closeSync, openSync, readdirSync, readFileSync, readSync, rmSync, statSync, writeSync } from "node:fs";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";

export const PYTHON = process.env.NIGHTMILL_PYTHON ?? "/usr/bin/python3";
export const NIGHTMILL = [process.execPath, fileURLToPath(new URL("../bin/nightmill.js", import.meta.url))];

export function peer(name) {
  return [PYTHON, fileURLToPath(new URL(`peers/${name}`, import.meta.url))];
}

// Extra certificates cost Node a tenth of a second at start, and pinned BLAS kernels slow numpy. Neither is typical.
const { NODE_EXTRA_CA_CERTS, OPENBLAS_CORETYPE, OPENBLAS_L2_SIZE, ...inherited } = process.env;
const environment = { USER: "bench", ...inherited };

/** Runs a whole process under GNU time. */
export function runOnce({ command, input, output }, folder) {
  if (output) rmSync(join(folder, output), { force: true, recursive: true });
  const record = join(folder, "time.txt");
  const started = performance.now();
  const result = spawnSync("/usr/bin/time", ["-f", "%M %U %S", "-o", record, ...command], {
    cwd: folder,
    input,
    env: environment,
    encoding: "utf8",
    maxBuffer: 1 << 28,
  });
  const seconds = (performance.now() - started) / 1000;
  if (result.status !== 0) throw new Error(`${command.slice(0, 4).join(" ")} failed: ${result.error ?? result.stderr}`);
  const [kilobytes, user, system] = readFileSync(record, "utf8").split(" ").map(Number);
  return { seconds, cpuSeconds: user + system, peakBytes: 1024 * kilobytes, stdout: result.stdout };
}

/** The median time of each contestant. They take turns, so that a change in the machine's load touches all alike. */
export function race(contestants, folder, rounds = 5) {
  const times = Object.fromEntries(Object.keys(contestants).map((name) => [name, []]));
  for (let round = 0; round < rounds; round++) {
    for (const [name, contestant] of Object.entries(contestants)) times[name].push(runOnce(contestant, folder).seconds);
  }
  const medians = Object.entries(times).map(([name, list]) => [name, list.sort((a, b) => a - b)[list.length >> 1]]);
  console.log(`  ${medians.map(([name, seconds]) => `${name} ${seconds.toFixed(seconds < 1 ? 3 : 2)} s`).join(", ")}`);
  return Object.fromEntries(medians);
}

function filesIn(paths, folder) {
  return paths.flatMap((name) => {
    const path = resolve(folder, name);
    return statSync(path).isDirectory() ? filesIn(readdirSync(path), path) : [path];
  });
}

/**
 * Prints how far `seconds` is from the floor: the time that one thread takes just to read the `inputs` and to write
 * files as large as the `outputs`. Both are files or folders, which must exist.
 */
export function showFloor(seconds, { inputs, outputs = [] }, folder) {
  const [read, written] = [inputs, outputs].map((paths) => filesIn(paths, folder));
  const piece = Buffer.alloc(1 << 20, 1);
  const times = [0, 1, 2].map(() => {
    const started = performance.now();
    for (const path of read) {
      const file = openSync(path, "r");
      while (readSync(file, piece) > 0);
      closeSync(file);
    }
    for (const [i, path] of written.entries()) {
      const file = openSync(join(folder, `floor${i}`), "w");
      for (let left = statSync(path).size; left > 0; ) left -= writeSync(file, piece, 0, Math.min(left, piece.length));
      closeSync(file);
    }
    const elapsed = (performance.now() - started) / 1000;
    for (const i of written.keys()) rmSync(join(folder, `floor${i}`));
    return elapsed;
  });
  const floor = times.sort((a, b) => a - b)[1];
  const megabytes = (paths) => (paths.reduce((sum, path) => sum + statSync(path).size, 0) / 1e6).toFixed(0);
  const work = `reading ${megabytes(read)} MB and writing ${megabytes(written)} MB`;
  console.log(`  floor  ${work}: ${floor.toFixed(3)} s; nightmill takes ${(seconds / floor).toFixed(1)} times that`);
  return floor;
}

/** Prints a figure beside its target, and makes the run fail if it falls short. */
export function expectFigure(label, value, { atLeast = -Infinity, atMost = Infinity }) {
  const met = value >= atLeast && value <= atMost;
  const show = (number) => Number(number.toPrecision(3));
  const target = atLeast > -Infinity ? `at least ${show(atLeast)}` : `at most ${show(atMost)}`;
  console.log(`  ${met ? "met   " : "MISSED"} ${label}: ${show(value)} (${target})`);
  if (!met) process.exitCode = 1;
}
