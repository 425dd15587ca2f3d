import * as fs from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { Store } from "../../src/engine/tasks/store.js";
import { Arrivals } from "../../src/engine/watch/arrivals.js";
import { isWatched } from "../../src/engine/watch/presence.js";
import { whyUnfinished } from "../../src/engine/watch/unfinished.js";
import { watchNight } from "../../src/engine/watch/watch.js";
import { writeFits } from "../../src/fits/file.js";
import { writeReport } from "../../src/index.js";
import { Random } from "../../src/simulate/random.js";
import { differences } from "../support/compare-folders.js";
import { cli, DATA, lacks, scratch } from "../support/environment.js";
import { editLog, reduce, smallNight, writeNight } from "../support/nights.js";
import { until } from "../survey/harness.js";
import { watchTrickle } from "./trickle.js";

// Frames 1-3 are biases, 4-6 flats and 7-9 the field.
const small = smallNight({ size: 128, stars: 15 });
const IMAGE = "products/Simulated_field_V_image.fits";
let night;
beforeAll(() => {
  night = writeNight(small);
});
const nameOf = (number) => `sim000${number}.fits`;

function watched(options = {}) {
  const [raw, output] = [options.raw ?? scratch(), options.output ?? join(scratch(), "out")];
  const [passes, notices, stopper] = [[], [], new AbortController()];
  const ended = watchNight({
    ...{ inputs: [raw], output, caldb: false, threads: 1, settleSeconds: 0.05, signal: stopper.signal, ...options },
    onPass: (result) => passes.push(result),
    onNotice: (message) => notices.push(message),
  });
  const stop = () => {
    stopper.abort();
    return ended;
  };
  onTestFinished(() => stop().catch(() => undefined));
  const add = (...numbers) => numbers.map((n) => fs.copyFileSync(join(night, nameOf(n)), join(raw, nameOf(n))));
  /** Does something, and returns the first later pass of which `holds`. */
  const after = async (act, holds = () => true) => {
    const before = passes.length;
    act();
    return until("a pass is made", () => passes.slice(before).find(({ summary }) => holds(summary)));
  };
  const arrive = (...numbers) => {
    const count = fs.readdirSync(raw).length + numbers.length;
    return after(
      () => add(...numbers),
      ({ frames }) => frames.length === count,
    );
  };
  const hear = (pattern) => until(`it says ${pattern}`, () => notices.some((notice) => pattern.test(notice)));
  return { raw, output, log: join(output, "log.csv"), passes, notices, ended, stop, add, after, arrive, hear };
}

const imageIn = ({ summary }) => summary.products.find(({ path }) => path === IMAGE);
const madeIn = ({ tasks }) => tasks.filter(({ state }) => state === "made").map(({ path }) => path);

test.skipIf(lacks("data"))("a real night, copied slowly and shuffled, with a kill, ends as one run does", async () => {
  const [raw, output] = [scratch(), join(scratch(), "out")];
  const source = join(DATA, "nights/lick_nickel_pluto");
  const trial = {
    night: source,
    raw,
    output,
    random: new Random(7),
    batch: 6,
    killAfter: 3,
    only: /d20(5[1278]|9[15])/,
  };
  const { status, said } = await watchTrickle(trial);
  const run = await reduce(raw, { caldb: false });
  writeReport(run.output);
  expect([status, differences(output, run.output)]).toEqual([0, []]);
  expect(run.product("image").inputs).toHaveLength(2);
  expect(said).toMatch(/waiting .*truncated/);
  expect(said).not.toMatch(/error/);
});

test("a stack grows with each frame, and gets its calibrations when they come", async () => {
  const watch = watched();
  expect(imageIn(await watch.arrive(8))).toMatchObject({ inputs: [join(watch.raw, nameOf(8))], calibrations: [] });
  expect(imageIn(await watch.arrive(1, 2, 3, 4, 5, 6)).calibrations).toHaveLength(2);
  const grown = await watch.arrive(7);
  expect([imageIn(grown).inputs.length, madeIn(grown)]).toEqual([2, [IMAGE]]);
  await sleep(300);
  expect(watch.passes.at(-1)).toBe(grown);
  expect(madeIn(await watch.stop())).toEqual([]);
  expect(isWatched(watch.output)).toBe(false);

  const again = watched({ raw: watch.raw, output: watch.output, idleSeconds: 0.2 });
  expect(madeIn(await again.ended)).toEqual([]);
  expect(again.passes.map(madeIn)).toEqual([[]]);
  expect(differences(watch.output, (await reduce(watch.raw)).output)).toEqual([]);
});

test("an earlier night's masters serve until tonight's arrive", async () => {
  const caldb = join(scratch(), "cal.db");
  const earlier = smallNight({ seed: 2, size: 128, stars: 15 });
  await reduce(
    writeNight(earlier, ({ type }) => type !== "science"),
    { caldb },
  );
  const watch = watched({ caldb });
  const borrowed = [/^calibrations\/bias_\w{8}/, /^calibrations\/flat_V_\w{8}/].map((name) =>
    expect.stringMatching(name),
  );
  expect(imageIn(await watch.arrive(7)).calibrations).toEqual(borrowed);
  const own = ["bias.fits", "flat_V.fits"];
  expect(imageIn(await watch.arrive(1, 2, 3, 4, 5, 6)).calibrations).toEqual(own.map((name) => `calibrations/${name}`));
  expect(fs.readdirSync(join(watch.output, "calibrations"))).toEqual(own);
});

test("it follows the log, the corrections and a touch, and outlives their mistakes", async () => {
  const watch = watched();
  await watch.arrive(7, 8);
  const opened = fs.readFileSync(watch.log, "utf8");
  await watch.arrive(9);
  // An editor that opened the log before the last frame came must not drop that frame.
  const edited = await watch.after(() => {
    fs.writeFileSync(watch.log, opened);
    editLog(watch.log, nameOf(7), { use: "no" });
  });
  expect(imageIn(edited).inputs).toEqual([8, 9].map((n) => join(watch.raw, nameOf(n))));
  editLog(watch.log, nameOf(8), { type: "sciense" });
  await watch.hear(/Did you mean science/);
  await watch.after(() => editLog(watch.log, nameOf(8), { type: "science" }));
  await watch.after(() => fs.writeFileSync(join(watch.output, "corrections.toml"), "# Nothing yet\n"));
  const wake = join(watch.output, ".nightmill/wake");
  await watch.after(() => fs.writeFileSync(wake, ""));
  await watch.after(() => fs.utimesSync(wake, new Date(), new Date()));
});

test("it waits for another run, and outlives the loss of either folder", async () => {
  const watch = watched();
  await watch.arrive(7);
  await expect(watched({ output: watch.output }).ended).rejects.toThrow(/another watch/);
  const unlock = new Store(watch.output).lock();
  watch.add(8);
  await watch.hear(/another run/);
  await watch.after(unlock);
  fs.renameSync(watch.raw, `${watch.raw}-away`);
  await watch.hear(/does not exist/);
  expect(fs.existsSync(join(watch.output, IMAGE))).toBe(true);
  fs.renameSync(`${watch.raw}-away`, watch.raw);
  expect(madeIn(await watch.after(() => fs.rmSync(watch.output, { recursive: true })))).toEqual([IMAGE]);
  expect(isWatched(watch.output)).toBe(true);
});

test("work that failed for a passing reason is tried again unasked", async () => {
  const watch = watched({ settleSeconds: 0.02 });
  await watch.arrive(1);
  const obstacle = join(watch.output, "products");
  fs.writeFileSync(obstacle, "");
  expect(imageIn(await watch.arrive(7))).toBeUndefined();
  await watch.after(
    () => fs.rmSync(obstacle),
    (summary) => imageIn({ summary }),
  );
});

test("a file that stays broken is reported in the end, as a run would", async () => {
  const watch = watched();
  await watch.arrive(1);
  const { summary } = await watch.after(() =>
    fs.writeFileSync(join(watch.raw, "cut.fits"), fs.readFileSync(join(night, nameOf(7))).subarray(0, 9000)),
  );
  expect(watch.notices).toEqual([expect.stringMatching(/cut.fits: it is truncated\.$/)]);
  expect(summary.problems[0]).toMatchObject({ severity: "error", message: expect.stringMatching(/truncated/) });
});

describe("a file is held back", () => {
  const [{ header, counts }] = small.frames;
  test.each([
    ["while it is empty", (bytes) => bytes.subarray(0, 0), /empty/],
    ["inside its header", (bytes) => bytes.subarray(0, 400), /truncated/],
    ["while its end is unwritten", (bytes) => bytes.fill(0, 9000), /all zero/],
  ])("%s", (_, spoil, why) => {
    const path = join(scratch(), "a.fits");
    const bytes = fs.readFileSync(join(night, nameOf(1)));
    fs.writeFileSync(path, spoil(bytes));
    expect([whyUnfinished(path, "files"), whyUnfinished(join(night, nameOf(1)), "files")]).toEqual([
      expect.stringMatching(why),
      undefined,
    ]);
  });

  test("between its extensions", () => {
    const path = join(scratch(), "a.fits");
    const hdus = [{ header: header.copy().set("NEXTEND", 2) }, ...[1, 2].map(() => ({ header, data: counts }))];
    const reasons = [1, 2, 3].map((count) => {
      writeFits(path, hdus.slice(0, count));
      return whyUnfinished(path, "files");
    });
    expect(reasons).toEqual(["it has a header and no data", "it has 1 of its 2 extensions", undefined]);
  });

  test("while it is written again, and passes wait for it", async () => {
    const raw = scratch();
    const write = () => fs.copyFileSync(join(night, nameOf(1)), join(raw, "a.fits"));
    const arrivals = new Arrivals([raw], join(raw, "out"), 50);
    const look = async (wait) => {
      await sleep(wait);
      const { inputs, isRewriting } = arrivals.look();
      return [inputs.files.length, isRewriting];
    };
    write();
    const looks = [await look(0), await look(60)];
    write();
    expect([...looks, await look(0), await look(60)].join(" ")).toBe("0,false 1,false 0,true 1,false");
  });
});

test("after a restart, no pass goes without a frame that was in the last", async () => {
  const raw = writeNight(small, ({ type }) => type === "bias");
  fs.renameSync(join(raw, nameOf(3)), join(raw, "slow.fits.tmp"));
  const { output } = await reduce(raw);
  fs.utimesSync(join(raw, "slow.fits.tmp"), new Date(), new Date());
  const watch = watched({ raw, output, idleSeconds: 0 });
  await watch.ended;
  expect([watch.notices, watch.passes.map(madeIn)]).toEqual([[expect.stringMatching(/temporary name/)], [[]]]);
});

test("a mistake in the command is refused before any frame arrives", async () => {
  const output = join(scratch(), "out");
  await expect(watched({ output, set: ["detect_tresh=4"] }).ended).rejects.toThrow(/detect_thresh/);
  await expect(watched({ output, raw: join(output, "typo") }).ended).rejects.toThrow(/ENOENT/);
  const { status, stderr } = cli(["watch", night, "-o", output, "--until", "25:00"]);
  expect([status, stderr, fs.existsSync(output)]).toEqual([2, expect.stringMatching(/like 13:30/), false]);
});
