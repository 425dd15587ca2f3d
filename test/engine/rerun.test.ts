import { spawn } from "node:child_process";
import { cpSync, existsSync, readdirSync, readFileSync, renameSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as wait } from "node:timers/promises";
import { beforeAll, describe, expect, test } from "vitest";
import { explainFrame, openDataset } from "../../src/index.js";
import { ditheredExposures } from "../../src/simulate/imaging.js";
import { BIN, cli, scratch } from "../support/environment.js";
import { editLog, reduce, smallNight, writeNight } from "../support/nights.js";

// Frames 1-3 are biases, 4-6 V flats, 7-9 R flats, 10-12 the V field and 13-14 another field in R.
const night = smallNight({ size: 256, exposures: [...ditheredExposures(1, 3, "V"), ...ditheredExposures(2, 2, "R")] });
const [V_IMAGE, R_IMAGE] = ["products/Simulated_field_V_image.fits", "products/Other_R_image.fits"];
let raw;
let first;

beforeAll(async () => {
  raw = writeNight(night, ({ header, truth }) =>
    truth?.exposure.filter === "R" ? header.set("OBJECT", "Other") : header,
  );
  first = await reduce(raw);
});

function finishedRun() {
  const output = join(scratch(), "out");
  cpSync(first.output, output, { recursive: true });
  return { output, log: join(output, "log.csv"), again: (options = {}) => reduce(raw, { output, ...options }) };
}

describe("a second run", () => {
  test("recomputes nothing", async () => {
    const { again, output } = finishedRun();
    const written = statSync(join(output, V_IMAGE)).mtimeMs;
    const { made, summary } = await again();
    expect(made).toEqual([]);
    expect(summary).toEqual(first.summary);
    expect(statSync(join(output, V_IMAGE)).mtimeMs).toBe(written);
  });

  test.each([
    ["a science frame left out", "sim0011", { use: "no" }, [V_IMAGE]],
    ["a flat left out", "sim0008", { use: "FALSE" }, ["calibrations/flat_R.fits", R_IMAGE]],
    ["a frame given another flat", "sim0013", { flat: "sim0004.fits" }, [R_IMAGE]],
    ["a frame given no bias", "sim0013", { bias: "none" }, [R_IMAGE]],
    ["a changed exposure", "sim0014", { exposure: "30" }, [R_IMAGE]],
    ["a changed date, which is only for reading", "sim0014", { date: "09/03/2024" }, []],
  ])("after %s redoes only what depends on it, and keeps the edit", async (_, file, edit, redone) => {
    const { again, log } = finishedRun();
    editLog(log, file, edit);
    const edited = await again();
    expect(edited.made).toEqual(redone);
    const later = await again();
    expect(later.made).toEqual([]);
    expect(later.summary).toEqual(edited.summary);
  });

  test("after a setting changes redoes only the products whose steps have it", async () => {
    const { again } = finishedRun();
    expect((await again({ set: ["detectSources:detect_thresh=8"] })).made).toEqual([V_IMAGE, R_IMAGE]);
  });

  test("redoes a product that was tampered with, and keeps the tampered one", async () => {
    const { again, output } = finishedRun();
    writeFileSync(join(output, R_IMAGE), "mine");
    expect((await again()).made).toEqual([R_IMAGE]);
    expect(readFileSync(join(output, "superseded/Other_R_image.fits"), "utf8")).toBe("mine");
  });

  test("sees a raw frame that changed, and keeps edits when the night has moved", async () => {
    const { output, log } = finishedRun();
    editLog(log, "sim0011", { use: "no" });
    await reduce(raw, { output });
    const moved = join(scratch(), "elsewhere");
    cpSync(raw, moved, { recursive: true });
    const bytes = readFileSync(join(moved, "sim0014.fits"));
    bytes[100_001] ^= 1;
    writeFileSync(join(moved, "sim0014.fits"), bytes);
    const { made, summary } = await reduce(moved, { output });
    expect(made).toEqual([R_IMAGE]);
    expect(summary.products.find(({ path }) => path === V_IMAGE).inputs).toEqual([
      join(moved, "sim0010.fits"),
      join(moved, "sim0012.fits"),
    ]);
  });

  test("moves aside the product of a renamed target, whose name cannot leave the folder", async () => {
    const { again, log, output } = finishedRun();
    for (const file of ["sim0013", "sim0014"]) editLog(log, file, { object: "../../M 67" });
    expect((await again()).made).toEqual(["products/M_67_R_image.fits"]);
    expect(readdirSync(join(output, "superseded"))).toEqual(["Other_R_image.fits"]);
  });
});

describe("the log", () => {
  test("reads the same after a spreadsheet in another locale has saved it, and keeps added columns", async () => {
    const { again, log } = finishedRun();
    editLog(log, "sim0011", { use: "Non", exposure: "60#0" });
    const rows = readFileSync(log, "utf8")
      .trim()
      .split("\n")
      .map((row, i) => `${row.replaceAll(",", ";").replace("#", ",")};${i ? "é" : "Notes"}`);
    writeFileSync(
      log,
      Buffer.from(
        `\ufeffMy night\r\n\r\n${rows[0].toUpperCase()}\r\n${rows.slice(1).reverse().join("\r\n;;;\r\n")}`,
        "utf16le",
      ),
    );
    expect((await again()).made).toEqual([V_IMAGE]);
    expect(readFileSync(log, "utf8")).toMatch(/reason,NOTES\n.*,é\n/);
  });

  test("leaves out a frame whose row was deleted", async () => {
    const { again, log } = finishedRun();
    writeFileSync(log, readFileSync(log, "utf8").replace(/.*sim0012.*\n/, ""));
    await again();
    expect((await again()).summary.frames.filter(({ used }) => !used)).toMatchObject([
      { file: join(raw, "sim0012.fits") },
    ]);
  });

  test.each([
    [{ type: "flta" }, /line 3: "flta" is not a type. Did you mean flat/],
    [{ use: "maybe" }, /line 3: use must be yes or no/],
    [{ exposure: '"1,200"' }, /line 3: the exposure "1,200"/],
    [{ setup: "filtre=V" }, /Did you mean filter/],
  ])("is refused, untouched, for %j", async (edit, message) => {
    const { again, log } = finishedRun();
    editLog(log, "sim0002", edit);
    const text = readFileSync(log, "utf8");
    await expect(again()).rejects.toThrow(message);
    expect(readFileSync(log, "utf8")).toBe(text);
  });

  test("can be written alone, edited, and given to a run", async () => {
    const log = join(scratch(), "mine.csv");
    expect(cli(["log", raw, "-o", log]).status).toBe(0);
    editLog(log, "sim0010", { type: "other" });
    const text = readFileSync(log, "utf8");
    const { summary } = await finishedRun().again({ log });
    expect(summary.frames[9]).toMatchObject({ type: "other", used: false });
    expect(readFileSync(log, "utf8")).toBe(text);
  });
});

test("--only makes one target and what it needs; --dry-run writes nothing", async () => {
  const output = join(scratch(), "out");
  const planned = await reduce(raw, { output, only: ["other"], dryRun: true });
  expect(existsSync(output)).toBe(false);
  const needed = ["calibrations/bias.fits", "calibrations/flat_R.fits", R_IMAGE];
  expect(planned.tasks.map(({ path, state }) => [path, state])).toEqual(needed.map((path) => [path, "pending"]));
  expect((await reduce(raw, { output, only: ["other"] })).made).toEqual(needed);
  await expect(reduce(raw, { output, only: ["Otter"] })).rejects.toThrow("Did you mean Other?");
});

test("explain gives the chosen calibration and why each other lost", () => {
  const flat = explainFrame(first.output, "sim0013.fits").calibrations.find(({ kind }) => kind === "flat");
  expect(flat).toMatchObject({
    chosen: "calibrations/flat_R.fits",
    rejected: [{ path: "calibrations/flat_V.fits", reason: "its filter is V, not R" }],
  });
  expect(cli(["explain", first.output, "sim0013.fits"]).stdout).toContain(
    "not calibrations/flat_V.fits: its filter is V, not R.",
  );
});

test("a run killed at any moment leaves only whole products, and resumes to the same pixels", async () => {
  const output = join(scratch(), "out");
  const products = () =>
    ["calibrations", "products"].flatMap((folder) =>
      existsSync(join(output, folder))
        ? readdirSync(join(output, folder)).map((name) => join(output, folder, name))
        : [],
    );
  for (const [count, delay] of [
    [0, 500],
    [1, 0],
    [2, 30],
    [3, 200],
    [4, 0],
  ]) {
    const child = spawn(process.execPath, [BIN, "run", raw, "-o", output], { stdio: "ignore" });
    const ended = new Promise((resolve) => child.on("exit", resolve));
    while (products().length < count && child.exitCode === null) await wait(2);
    await wait(delay);
    child.kill("SIGKILL");
    await ended;
    for (const path of products()) expect(openDataset(path).tables.has("PROVENANCE")).toBe(true);
  }
  await reduce(raw, { output });
  const pixels = (folder) => Buffer.from(openDataset(join(folder, R_IMAGE)).extensions[0].data.values.buffer);
  expect(pixels(output).equals(pixels(first.output))).toBe(true);
});

test("two runs cannot share an output folder, nor can an older nightmill use a newer one's", async () => {
  const { again, output } = finishedRun();
  const running = again();
  await expect(again()).rejects.toThrow(/another run/);
  await running;
  renameSync(join(output, ".nightmill/format.json"), join(output, "old.json"));
  writeFileSync(join(output, ".nightmill/format.json"), '{"format": 99}');
  await expect(again()).rejects.toThrow(/newer nightmill/);
});
