import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { correctionsHash, readCorrections } from "../../src/engine/corrections/file.js";
import { NightCorrections } from "../../src/engine/corrections/night.js";
import { recordRun } from "../../src/engine/tasks/run-record.js";
import { Store } from "../../src/engine/tasks/store.js";
import { correct, keepingCorrections } from "../../src/web/corrections.js";
import { nodBetween } from "../../src/web/nods.js";
import { Updater } from "../../src/web/updater.js";
import { scratch } from "../support/environment.js";

/** Two targets that share a sky frame. */
function twoTargets() {
  const steps = { gradeProduct: {}, makeCube: {} };
  const tasks = new Map(["a", "b"].map((name) => [name, { frames: ["sky", `${name}1`, `${name}2`], steps }]));
  const frames = new Map([...tasks.values()].flatMap((task) => task.frames.map((file) => [file, {}])));
  const store = new Store(scratch());
  const night = { store, snapshot: { frames, tasks, task: (name) => tasks.get(name) } };
  return { night, stored: () => Object.fromEntries(readCorrections(store.folder).product_of) };
}
const GRADE = { step: "gradeProduct", name: "quality", value: 4 };
const APERTURE = { step: "makeCube", name: "aperture", value: "0,0,1" };

test("a correction is not put on a frame that another target shares, and outlives its own frame", () => {
  const { night, stored } = twoTargets();
  expect(correct(night, "a", [GRADE])).toBeUndefined();
  expect(stored()).toEqual({ a1: { gradeProduct: { quality: 4 } } });
  expect(correct(night, "a", [APERTURE])).toMatch(/do not follow its object/);
  keepingCorrections(night, ["a1"], () => {});
  expect(stored()).toEqual({ a1: { makeCube: { aperture: "0,0,1" } }, a2: { gradeProduct: { quality: 4 } } });
});

test("the console says when the products lack a correction", () => {
  const { night } = twoTargets();
  const unlock = night.store.lock();
  recordRun(night.store, { inputs: [] }, correctionsHash(night.store.folder));
  unlock();
  const updater = new Updater(night.store);
  expect(updater.status.fault).toBeUndefined();
  correct(night, "a", [GRADE]);
  expect(updater.status.fault).toMatch(/has changed since the products were made/);
});

test("a correction follows a copy of its frame, and not another night's namesake", () => {
  const [own, copy, other] = ["light", "light", "other light"].map((content) => {
    const folder = join(scratch(), "raw");
    mkdirSync(folder);
    writeFileSync(join(folder, "b1.fits"), content);
    return join(folder, "b1.fits");
  });
  const settings = { extractSpectra: { apertures: "175" } };
  const corrections = { frame: new Map([[own, settings]]), product_of: new Map(), candidates: [] };
  expect([copy, other].map((file) => new NightCorrections(corrections, [file]).ofFrame(file))).toEqual([settings, {}]);
});

test("a nod is measured on all the objects, whichever each exposure took for its target", () => {
  expect([nodBetween([100, 140], [160, 120]), nodBetween([100], [140, 100]), nodBetween([100], [])]).toEqual([
    20,
    0,
    undefined,
  ]);
});
