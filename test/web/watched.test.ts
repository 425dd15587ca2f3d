import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { isWatched } from "../../src/engine/watch/presence.js";
import { BIN, lacks, scratch } from "../support/environment.js";
import { editLog, smallNight, writeNight } from "../support/nights.js";
import { openConsole, PATIENT } from "./support.js";

test.skipIf(lacks("chromium"))("the page follows a watch, which carries out its corrections", async () => {
  const [raw, output] = [scratch(), join(scratch(), "out")];
  const watch = spawn(process.execPath, [BIN, "watch", raw, "-o", output, "--settle", "0.2"], { stdio: "ignore" });
  const ended = once(watch, "exit");
  onTestFinished(async () => void (watch.kill("SIGKILL") && (await ended)));
  await expect.poll(() => isWatched(output), PATIENT).toBe(true);
  const ui = await openConsole(output);
  await ui.shows(ui.page.locator("body"), /Watching for frames.*Nothing has been made yet/s);

  writeNight(smallNight({ size: 160 }), undefined, raw);
  const panel = () => ui.page.locator("aside").innerText();
  await expect.poll(panel, PATIENT).toMatch(/_image\.fits.*Frames combined\s+3/s);
  await ui.drawn();
  await ui.field("Quality").selectOption("5 bogus target");
  await ui.field("Your name").fill("observer");
  await ui.button("Save grade").click();
  await expect.poll(panel, PATIENT).toMatch(/Graded by\s+observer/);
  expect(ui.product("image").verdict).toBe("bad");

  editLog(join(output, "log.csv"), "sim0001", { type: "bais" });
  await ui.shows(ui.page.getByRole("alert"), /"bais" is not a type/);
});
