import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import { beforeAll, expect, test } from "vitest";
import { writeReport } from "../../src/index.js";
import { lacks, scratch } from "../support/environment.js";
import { reduce, smallNight, writeNight } from "../support/nights.js";

const NAME = `=<script>document.title="run"+"ning"</script>`;
let path;
let output;

beforeAll(async () => {
  ({ output } = await reduce(
    writeNight(smallNight({ size: 256 }), ({ type, header }) => type !== "flat" && header.set("OBJECT", NAME)),
  ));
  path = writeReport(output);
});

test("the report puts problems first, and links only to files that are there", () => {
  const page = readFileSync(path, "utf8");
  expect(page.indexOf("No flat was applied")).toBeLessThan(page.indexOf("<img"));
  const links = [...page.matchAll(/(?:src|href)="([^#"][^"]*)"/g)].map(([, link]) => decodeURI(link));
  expect(links.filter((link) => link.endsWith(".png")).length).toBeGreaterThanOrEqual(2);
  expect(links.filter((link) => !existsSync(join(dirname(path), link)))).toEqual([]);
});

test("a name that looks like a formula stays text in the log", () => {
  expect(readFileSync(join(output, "log.csv"), "utf8")).toContain(`"'=<script>`);
});

test.skipIf(lacks("chromium"))("in a browser, a header's markup stays text", () => {
  const quiet = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
  ];
  const flags = [...quiet, `--user-data-dir=${scratch()}`, ...(process.getuid?.() === 0 ? ["--no-sandbox"] : [])];
  const { stdout } = spawnSync("chromium", [...flags, "--dump-dom", pathToFileURL(path).href], { encoding: "utf8" });
  expect(stdout).toContain("<title>nightmill report: 2024-03-09</title>");
  expect(stdout).toContain("=&lt;script&gt;");
});
