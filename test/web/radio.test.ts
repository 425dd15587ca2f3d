import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { searchPulsars, writePulsarReport } from "../../src/index.js";
import { real } from "../pulsar/support.js";
import { lacks, scratch } from "../support/environment.js";
import { mockBeam, writeFiles } from "../survey/harness.js";
import { newSurvey } from "../survey/in-process.js";
import { openConsole } from "./support.js";

test.skipIf(lacks("data", "chromium"))("real pulsars are graded from the keyboard", async () => {
  const options = {
    inputs: ["B1929+10", "B1508+55"].map((name) => real(`pulsars/Lovell_${name}.dat`)),
    output: scratch(),
    set: ["hi_accel=false"],
  };
  await searchPulsars(options);
  writePulsarReport(options.output);
  const grades = () =>
    JSON.parse(readFileSync(join(options.output, "candidates.json"), "utf8"))
      .periodic.filter(({ grade }) => grade)
      .map(({ grade, gradedBy, periodSeconds }) => `${grade} by ${gradedBy} at ${periodSeconds.toFixed(3)}`);
  const ui = await openConsole(options.output);
  await expect.poll(() => ui.page.locator("img").evaluate((img) => img.naturalWidth)).toBeGreaterThan(0);
  // Its letters are also keys that grade.
  await ui.field("Your name").pressSequentially("grader");
  await ui.page.keyboard.press("Enter");
  const rows = ui.field("Candidates").locator("tbody tr");
  const periods = (await rows.allInnerTexts()).map((text) => (/([\d.]+) ms/.exec(text)?.[1] / 1000).toFixed(3));
  await ui.change(async () => {
    for (const key of ["k", "r", "ArrowUp", "1"]) await ui.page.keyboard.press(key);
  });
  await expect
    .poll(() => grades().sort(), { timeout: 20_000 })
    .toEqual([`class 1 by grader at ${periods[1]}`, `known by grader at ${periods[0]}`]);
  expect(periods.slice(0, 2).sort()).toEqual(["0.227", "0.740"]);
  await rows.first().click();
  await ui.picture("candidates");
  await ui.change(() => ui.page.keyboard.press("0"));
  const { beams } = await searchPulsars(options);
  expect([beams.map(({ reused }) => reused), grades()]).toEqual([[true, true], [`class 1 by grader at ${periods[1]}`]]);
});

test.skipIf(lacks("chromium"))("a survey's failed job is shown with its cause, and retried", async () => {
  const survey = newSurvey();
  await survey.add(writeFiles(scratch(), { ...mockBeam("BAD"), ...mockBeam("GOOD") }));
  await survey.run();
  const ui = await openConsole(survey.folder);
  await ui.shows(ui.page.locator(".totals"), /1 uploaded/);
  await ui.field("Jobs").getByText("terminal failure").last().click();
  await ui.shows(ui.field("History"), /cannot be searched/);
  await ui.picture("survey");
  await ui.button("Retry job 1").click();
  await ui.shows(ui.page.getByRole("alert"), /will be retried/);
  expect(await survey.states("jobs")).toEqual(["waiting", "uploaded"]);
  await ui.shows(ui.page.getByRole("table", { name: "Jobs" }), /waiting/);
});
