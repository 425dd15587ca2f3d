import { spawnSync } from "node:child_process";
import * as fs from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { runPass } from "../../src/engine/run.js";
import { Lock } from "../../src/engine/tasks/lock.js";
import { contentOf, differences } from "../support/compare-folders.js";
import { BIN, lacks, scratch } from "../support/environment.js";
import { editLog, reduce, smallNight, writeNight } from "../support/nights.js";
import { startCommand } from "../watch/trickle.js";
import { prepareTrials } from "./strike-trial.js";

// Frames 1-3 are biases, 4-6 flats and 7-9 the field.
const night = smallNight({ size: 128, stars: 15 });
const IMAGE = "products/Simulated_field_V_image.fits";
const errorsOf = ({ summary }) => summary.problems.filter(({ severity }) => severity === "error");
let sound;
beforeAll(async () => {
  sound = contentOf(join((await reduce(writeNight(night))).output, IMAGE));
});

test("a run that is killed, or whose disk fills, resumes to the products of an unbroken one", async () => {
  const trial = await prepareTrials(scratch());
  const moments = [
    ["kill", 0.55, false],
    ["ENOSPC", 0.5, true],
  ];
  for (const moment of moments) expect(await trial(...moment)).toEqual({ struck: true, faults: [] });
});

test.each([
  ["vanishes before it is read", "reading", (file) => fs.rmSync(file), /does not exist/],
  ["vanishes before it is reduced", "reducing", (file) => fs.rmSync(file), /does not exist/],
  ["is replaced", "reducing", (file) => fs.copyFileSync(file.replace("0009", "0008"), file), /changed on disk/],
])("a frame that %s is named and left out, and taken once it is back", async (_, when, spoil, message) => {
  const raw = writeNight(night);
  const file = join(raw, "sim0009.fits");
  const bytes = fs.readFileSync(file);
  let calls = 0;
  const struck = await reduce(raw, { onProgress: ({ stage }) => stage === when && calls++ === 0 && spoil(file) });
  expect(errorsOf(struck)).toMatchObject([{ file, message: expect.stringMatching(message) }]);
  expect(struck.product("image").inputs).toHaveLength(2);
  fs.writeFileSync(file, bytes);
  expect(errorsOf(await reduce(raw, { output: struck.output }))).toEqual([]);
  expect(contentOf(join(struck.output, IMAGE))).toEqual(sound);
});

// Root may write anywhere, unless it gives that right up.
const AS_USER = process.getuid?.() === 0 ? ["setpriv", "--bounding-set=-dac_override,-dac_read_search"] : [];

test.skipIf(lacks(...AS_USER.slice(0, 1)))("raw data may be read-only, and what is forbidden is named", () => {
  const [raw, output] = [writeNight(night), join(scratch(), "out")];
  const run = (folder) => {
    const [program, ...args] = [...AS_USER, process.execPath, BIN, "run", raw, "-o", folder];
    return spawnSync(program, args, { encoding: "utf8" });
  };
  fs.copyFileSync(join(raw, "sim0001.fits"), join(raw, "secret.fits"));
  for (const name of fs.readdirSync(raw)) fs.chmodSync(join(raw, name), name === "secret.fits" ? 0 : 0o444);
  fs.chmodSync(raw, 0o555);
  const [beside, within] = [run(output), run(join(raw, "out"))];
  fs.chmodSync(raw, 0o755);
  expect(beside).toMatchObject({ status: 1, stderr: expect.stringMatching(/secret.fits: permission was denied/) });
  expect(contentOf(join(output, IMAGE))).toEqual(sound);
  expect(within).toMatchObject({ status: 2, stderr: expect.stringMatching(/out: permission was denied/) });
});

test("of runs that start together on a dead run's folder, one at a time has it", async () => {
  const [raw, output] = [writeNight(night, ({ type }) => type === "bias"), join(scratch(), "out")];
  const lock = join(output, ".nightmill/lock");
  const held = new Lock(lock, output);
  const [holder] = fs.readdirSync(lock);
  const record = JSON.parse(fs.readFileSync(join(lock, holder), "utf8"));
  held.release();
  fs.mkdirSync(lock);
  fs.writeFileSync(join(lock, holder), JSON.stringify({ ...record, birth: "before this number was used again" }));
  const runs = [0, 1].map(() => startCommand(["run", raw, "-o", output]));
  await Promise.all(runs.map(({ ended }) => ended));
  const ends = runs.map(({ said }) => /another run|^made|^up to date/m.exec(said)?.[0]).sort();
  expect(ends.join()).toMatch(/^(another run,made|made,up to date)$/);
  expect(differences(output, (await reduce(raw)).output, { ignore: /^report/ })).toEqual([]);
});

test("another machine's lock holds until it has been silent for a quarter of an hour", () => {
  const lock = join(scratch(), "lock");
  fs.mkdirSync(lock);
  fs.writeFileSync(join(lock, "theirs"), JSON.stringify({ pid: 1, host: "elsewhere" }));
  expect(() => new Lock(lock, "out")).toThrow(/process 1 on elsewhere/);
  fs.utimesSync(join(lock, "theirs"), 0, Date.now() / 1000 - 16 * 60);
  const taken = new Lock(lock, "out");
  fs.rmSync(lock, { recursive: true });
  expect(() => taken.confirm()).toThrow(/another run took it/);
  taken.release();
});

test("paths may hold blanks, colons, accents of either kind and marks that mean something elsewhere", async () => {
  const base = join(scratch(), `Nuit d'e\u0301te\u0301: 50% "bonne" #1?`);
  const raw = writeNight(night, undefined, join(base, "=brut; 夜 [a]*"));
  const [output, caldb] = [join(base, "réduit $HOME: (2)"), join(base, "file:cal?.db")];
  const late = join(raw, "sim0009.fits");
  fs.renameSync(late, join(base, "late"));
  const pass = () => runPass({ inputs: [raw], output, caldb }, { provisional: true });
  await pass();
  const opened = fs.readFileSync(join(output, "log.csv"), "utf8");
  fs.renameSync(join(base, "late"), late);
  await pass();
  fs.writeFileSync(join(output, "log.csv"), opened);
  expect(errorsOf(await pass())).toEqual([]);
  expect([contentOf(join(output, IMAGE)), fs.existsSync(caldb)]).toEqual([sound, true]);

  fs.writeFileSync(join(base, "list"), raw.normalize("NFC"));
  editLog(join(output, "log.csv"), "sim0009", { use: "no" });
  expect((await reduce(`@${join(base, "list")}`, { output })).product("image").inputs).toHaveLength(2);
});

test("a name that is not in UTF-8 is reported as that", async () => {
  const raw = writeNight(night, ({ type }) => type === "bias");
  fs.writeFileSync(Buffer.concat([Buffer.from(`${raw}/`), Buffer.from("été.fits", "latin1")]), "");
  expect(errorsOf(await reduce(raw))).toMatchObject([{ message: expect.stringMatching(/not in UTF-8.*Rename/) }]);
});
