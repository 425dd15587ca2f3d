import { spawnSync } from "node:child_process";
import { mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { smallGnirs } from "../simulate/small.js";
import { cli, ROOT, scratch } from "../support/environment.js";
import { textFile } from "./support.js";

const [recipe, program] = [...readFileSync(join(ROOT, "docs/dragons.md"), "utf8").matchAll(/^```js\n(.*?)^```/gms)].map(
  (match) => match[1],
);

test("the manual's program and recipe run as they are written", () => {
  const cwd = scratch();
  const night = smallGnirs({}, join(cwd, "raw"));
  mkdirSync(join(cwd, "node_modules"));
  symlinkSync(ROOT, join(cwd, "node_modules/nightmill"));
  const { stdout, stderr } = spawnSync(process.execPath, [textFile("program.mjs", program, cwd)], {
    cwd,
    encoding: "utf8",
  });
  expect(stdout, stderr).toMatch(/^N20120117S0014_image\.fits good \S*2\S*\n$/);

  textFile("mine.mjs", recipe, cwd);
  textFile("rc", "[calibs]\ndatabases = cal.db", cwd);
  const flags = ["-r", "mine.mjs:plainStack", "-p", "checkAirmass:limit=1.01", "-c", "rc", "--json"];
  const { products, problems } = JSON.parse(
    cli(["reduce", ...night.of("on-target").slice(0, 4), ...flags], { cwd }).stdout,
  );
  expect(products).toMatchObject([{ verdict: "doubtful", calibrations: [{ kind: "dark" }, { kind: "flat" }] }]);
  expect(problems.filter(({ message }) => message === "It was taken too low.")).toHaveLength(4);
});
