import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { afterAll } from "vitest";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const BIN = join(ROOT, "bin/nightmill.js");
export const DATA = resolve(process.env.NIGHTMILL_TEST_DATA ?? join(ROOT, "../shared/data"));
const PYTHON = process.env.NIGHTMILL_PYTHON ?? "/usr/bin/python3";

const runs = (command, ...args) => spawnSync(command, args).status === 0;
const hasModule = (name) =>
  runs(PYTHON, "-c", `import importlib.util, sys; sys.exit(not importlib.util.find_spec("${name}"))`);
const known = new Map();

function isPresent(need) {
  if (need === "data") return existsSync(DATA);
  return need.startsWith("python:") ? hasModule(need.slice(7)) : runs("sh", "-c", 'command -v "$0"', need);
}

/** For `skipIf`: whether the test data ("data"), a Python module ("python:astropy") or a program is absent. In CI that is an error. */
export function lacks(...needs) {
  return needs.some((need) => {
    if (!known.has(need)) {
      known.set(need, isPresent(need));
      const what = need === "data" ? `the real test data (${DATA}; see docs/test-data.md)` : need;
      if (!known.get(need) && process.env.CI) throw new Error(`CI must not skip tests, and ${what} is missing.`);
      if (!known.get(need)) console.warn(`Skipping tests that need ${what}.`);
    }
    return !known.get(need);
  });
}

const base = mkdtempSync(join(tmpdir(), "nightmill-test-"));
let folders = 0;
afterAll(() => rmSync(base, { recursive: true, force: true }));

/** A new folder that is removed when the test file ends. */
export function scratch() {
  const folder = join(base, String(folders++));
  mkdirSync(folder);
  return folder;
}

export function cli(args, options = {}) {
  return spawnSync(process.execPath, [BIN, ...args], { encoding: "utf8", maxBuffer: 1 << 28, ...options });
}

/** Runs Python with numpy as np, astropy's fits and `args`, and returns what the script assigns to `result`. */
export function python(script, ...args) {
  const preamble = "import json, sys, numpy as np\nfrom astropy.io import fits\nargs = sys.argv[1:]\nresult = None";
  const program = `${preamble}\n${script}\nprint(json.dumps(result, default=lambda value: value.tolist()))`;
  const { status, stdout, stderr } = spawnSync(PYTHON, ["-c", program, ...args], {
    encoding: "utf8",
    maxBuffer: 1 << 28,
  });
  if (status !== 0) throw new Error(stderr);
  return JSON.parse(stdout);
}

/** The text of fitsverify's report if it finds an error; otherwise "". */
export function fitsverifyErrors(path) {
  const { stdout, stderr } = spawnSync("fitsverify", ["-e", path], { encoding: "utf8" });
  return / 0 error\(s\)/.test(stdout) ? "" : stderr + stdout.slice(-400);
}
