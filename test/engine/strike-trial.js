// Stops runs part of the way, resumes them, and compares with unbroken ones. Plain JavaScript, so that the benchmarks can use it.
import { spawnSync } from "node:child_process";
import { cpSync, existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { runPass } from "../../dist/engine/run.js";
import { writeReports } from "../../dist/report/reports.js";
import { ditheredExposures, imagingSpecification, simulateImaging } from "../../dist/simulate/imaging.js";
import { writeImagingNight } from "../../dist/simulate/presets.js";
import { contentOf, differences } from "../support/compare-folders.js";

const BIN = fileURLToPath(new URL("../../bin/nightmill.js", import.meta.url));
const STRIKER = new URL("../support/strike.js", import.meta.url).href;

function writeSmallNight(raw) {
  const usual = imagingSpecification(1);
  const camera = { ...usual.camera, width: 128, height: 128, cosmicRaysPerSecond: 0.1, darkElectronsPerSecond: 0 };
  const night = { ...usual, camera, biases: 3, darks: 0, flats: 3, stars: 15, exposures: ditheredExposures(1, 3) };
  writeImagingNight(simulateImaging(night), raw);
}

/** Leaves out a flat, renames the target and adds a column, so that a run must replace, retire and rewrite. */
function editByHand(log) {
  const rows = readFileSync(log, "utf8").trimEnd().split("\n");
  const edited = rows.map((row, i) => `${row.replace("Simulated field", "M 67")},${i ? "seen" : "notes"}`);
  writeFileSync(log, edited.join("\n").replace("sim0005.fits,yes", "sim0005.fits,no"));
}

const productsIn = (output) =>
  ["calibrations", "products"].flatMap((folder) =>
    existsSync(join(output, folder)) ? readdirSync(join(output, folder)).map((name) => join(folder, name)) : [],
  );

/**
 * Returns `trial(strike, share, isEdited)`, which lists what went wrong. `strike` is "kill" or an error code, at that
 * share of the run's changes to the disk, or "timer", a kill at that share of its time. `isEdited` chooses a second run
 * after edits to the log, in place of a first.
 */
export async function prepareTrials(folder) {
  const [raw, output, first, edited, second] = ["raw", "out", "first", "edited", "second"].map((name) =>
    join(folder, name),
  );
  const start = (env, timeout) =>
    spawnSync(process.execPath, ["--import", STRIKER, BIN, "run", raw, "-o", output, "--no-caldb", "-j", "1"], {
      ...{ encoding: "utf8", timeout, killSignal: "SIGKILL" },
      env: { ...process.env, ...env },
    });
  const unbroken = (reference) => {
    const started = performance.now();
    const changes = Number(/changes: (\d+)/.exec(start({ STRIKE_AT: "0" }).stderr)[1]);
    const milliseconds = performance.now() - started;
    cpSync(output, reference, { recursive: true });
    return { reference, changes, milliseconds };
  };
  writeSmallNight(raw);
  const ofFirst = unbroken(first);
  editByHand(join(output, "log.csv"));
  cpSync(output, edited, { recursive: true });
  const ofSecond = unbroken(second);

  return async (strike, share, isEdited) => {
    const { reference, changes, milliseconds } = isEdited ? ofSecond : ofFirst;
    rmSync(output, { recursive: true });
    if (isEdited) cpSync(edited, output, { recursive: true });
    const { status, signal, stderr } =
      strike === "timer"
        ? start({ STRIKE_AT: "0" }, Math.ceil(share * milliseconds))
        : start({ STRIKE: strike, STRIKE_AT: String(Math.ceil(share * changes)) });
    const faults = [];
    if (/Internal error|\n +at /.test(stderr)) faults.push(`it crashed: ${stderr}`);
    if (strike === "ENOSPC" && status !== 0 && !stderr.includes("the disk is full"))
      faults.push(`it did not name the cause: ${stderr}`);
    // A run that claims success must need no second.
    if (status === 0) faults.push(...differences(output, reference));
    for (const path of productsIn(output)) {
      const whole = [reference, first].filter((each) => existsSync(join(each, path)));
      if (!whole.some((each) => contentOf(join(each, path)).join() === contentOf(join(output, path)).join()))
        faults.push(`${path} is neither the old product nor the new`);
    }
    await runPass({ inputs: [raw], output, caldb: false }, { afterwards: writeReports });
    // A product that could not be made again was put aside.
    faults.push(...differences(output, reference, { ignore: strike === "ENOSPC" ? /^superseded/ : undefined }));
    const state = readdirSync(join(output, ".nightmill"), { recursive: true });
    faults.push(...state.filter((name) => /\.part$|^scratch/.test(name)).map((name) => `${name} is left over`));
    const where = `${strike} at ${share.toFixed(3)} of the ${isEdited ? "second" : "first"} run`;
    return { struck: signal !== null || status !== 0, faults: faults.map((fault) => `${where}: ${fault}`) };
  };
}
