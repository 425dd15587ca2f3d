import { spawnSync } from "node:child_process";
import { truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { readUserText } from "../../src/text/decode.js";
import { BIN, scratch } from "../support/environment.js";
import { attempt, mutationTrial, PARSERS, sampleOf } from "./mutate.js";
import { TEXTS } from "./parsers.js";

const folder = scratch();
const give = (parser, content) => attempt(parser, Buffer.from(content).toString("latin1"), folder);
const sample = (parser) => TEXTS[parser].sample;
const eachLine = (text, change) => text.replace(/^.+$/gm, change);
const quoted = (cell, separator) =>
  cell.includes(separator) || cell.includes('"') ? `"${cell.replaceAll('"', '""')}"` : cell;

async function expectSame(parser, content) {
  const clean = await give(parser, sample(parser));
  expect(clean).toHaveProperty("result");
  expect(await give(parser, content)).toEqual(clean);
}

describe.each(Object.keys(TEXTS))("%s", (parser) => {
  const windows = sample(parser).replaceAll("\n", "\r\n");
  test("reads the same as Notepad's UTF-8 and Unicode, and from an old Mac", async () => {
    await expectSame(parser, `\ufeff${windows}\r\n`);
    await expectSame(parser, Buffer.from(`\ufeff${windows}`, "utf16le"));
    await expectSame(parser, Buffer.from(`\ufeff${windows}`, "utf16le").swap16());
    await expectSame(parser, sample(parser).trimEnd().replaceAll("\n", "\r"));
  });

  test("reads the same in Windows-1252, or says to use UTF-8", async () => {
    const ansi = Buffer.from(windows, "latin1");
    if (TEXTS[parser].name.endsWith(".toml")) expect((await give(parser, ansi)).refusal).toMatch(/Save it as UTF-8/);
    else await expectSame(parser, ansi);
  });

  test("is refused as a workbook, as rich text, and past the limits", async () => {
    expect((await give(parser, "PK\x03\x04\x14\0")).refusal).toMatch(/workbook/);
    expect((await give(parser, `{\\rtf1 ${sample(parser)}}`)).refusal).toMatch(/rich text/);
    expect((await give(parser, `#\n${"1 ".repeat(10_001)}`)).refusal).toMatch(/line 2: it is over 20000 characters/);
    truncateSync(join(folder, TEXTS[parser].name), 2 ** 33);
    await expect(async () => TEXTS[parser].read(join(folder, TEXTS[parser].name))).rejects.toThrow(/over 64 MB/);
  });
});

describe("after a spreadsheet has saved it", () => {
  test.each(["log", "line list", "standard", "extinction", "catalogue", "spectrum"])(
    "the %s reads the same with semicolons and decimal commas, and with its columns in reverse",
    async (parser) => {
      const continental = sample(parser)
        .replaceAll(",", ";")
        .replace(/(\d)\.(\d)/g, "$1,$2");
      await expectSame(parser, `sep=;\nMy table;;\n;;\n${continental};;\n`);
      await expectSame(
        parser,
        eachLine(sample(parser), (line) => line.split(",").reverse().join(",")),
      );
    },
  );

  test.each(["list", "at-file", "CarPy database", "zaplist", "beam positions", "download list"])(
    "the %s reads the same with each line as one padded cell",
    async (parser) => {
      const saved = eachLine(
        sample(parser),
        (line) => `${quoted(line.startsWith("#") ? `${line}, etc.` : line, ",")},,`,
      );
      await expectSame(parser, `${saved},,\n`);
    },
  );

  test.each(["\t", ",", ";"])("a CarPy database reads the same in columns parted by %j", async (separator) => {
    const cellsOf = (line) =>
      line.match(/"[^"]*"|\S+/g).map((cell) => cell.replaceAll('"', "").replace(/(\d)T/, "$1 "));
    const parted = (line) => cellsOf(line).map((cell) => quoted(cell, separator));
    await expectSame(
      "CarPy database",
      eachLine(sample("CarPy database"), (line) => parted(line).join(separator) + separator),
    );
  });

  test.each([
    ["log", "08:51:18", "11:18.5"],
    ["catalogue", "132.80512", "11:18.5"],
  ])("an angle in a %s that has lost its hours is refused", async (parser, whole, spoilt) => {
    expect((await give(parser, sample(parser).replace(whole, spoilt))).refusal).toMatch(/11:18.5.*spreadsheet/);
  });
});

test("a standard's errors are not taken for its magnitudes", async () => {
  const withErrors = eachLine(sample("standard"), (line) =>
    line.replace(",", /^w/.test(line) ? ",mag err," : ",0.02,"),
  );
  await expectSame("standard", withErrors);
});

test.each([
  ['temp = "C:\\temp\\new"', /line 2: .*single quotes/],
  ['temp = "C:\\data"', /line 2: .*single quotes/],
  ["```", /line 2: .*copied/],
  ["numdownloads = 1,5", /line 2: .*decimals take a point/],
])("TOML with %s is refused with the remedy", async (line, remedy) => {
  expect((await give("survey", `[download]\n${line}\n`)).refusal).toMatch(remedy);
});

test.each(["SHUTTIME.", "ＳＨＵＴＴＩＭＥ"])(
  "an instrument's keyword %s, which no header can have, is refused",
  async (typed) => {
    const { refusal } = await give("instrument", sample("instrument").replace("SHUTTIME", typed));
    expect(refusal).toMatch(/header.exposure must be a FITS keyword/);
  },
);

test("Windows-1252 has its own letters, quotation marks and dashes", () => {
  const path = join(folder, "ansi.txt");
  writeFileSync(path, Uint8Array.of(0x93, 0x8a, 0xe9, 0x94, 0x96, 0x80, 0x9f));
  expect(readUserText(path)).toEqual({ text: "“Šé”–€Ÿ", guessed: true });
});

test("a list that never ends is refused", () => {
  const script = 'yes "$0" | "$1" "$2" log @/dev/stdin';
  const { status, stderr } = spawnSync("sh", ["-c", script, "x".repeat(999), process.execPath, BIN], {
    encoding: "utf8",
  });
  expect([status, stderr]).toEqual([2, expect.stringMatching(/over 64 MB/)]);
});

test.each(Object.keys(PARSERS))("%s: mutants are read, or refused clearly", async (parser) => {
  const own = scratch();
  expect(await attempt(parser, sampleOf(parser, own), own)).toHaveProperty("result");
  expect((await mutationTrial(parser, own, 24, 1)).faults).toEqual([]);
});
