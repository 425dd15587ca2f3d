import { spawnSync } from "node:child_process";
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { gzipSync } from "node:zlib";
import { build } from "vite";
import { expect, test } from "vitest";
import { fitsToBytes, Header, NdArray, Table } from "../../src/fits/index.js";
import { lacks, ROOT, scratch } from "../support/environment.js";

test.skipIf(lacks("chromium", "bzip2"))("nightmill/fits reads and writes in Chromium", async () => {
  const folder = scratch();
  const entry = join(folder, "entry.js");
  mkdirSync(join(folder, "node_modules"));
  symlinkSync(ROOT, join(folder, "node_modules/nightmill"));
  writeFileSync(entry, 'export * from "nightmill/fits";');
  const lib = { entry, name: "fits", formats: ["iife"], fileName: () => "fits.js" };
  await build({
    configFile: false,
    logLevel: "silent",
    build: { lib, outDir: folder, emptyOutDir: false, minify: false },
  });
  expect(readFileSync(join(folder, "fits.js"), "utf8")).not.toMatch(/node:|browser.external/);

  const header = Header.from({ OBJECT: "M31" });
  const image = new NdArray(Uint16Array.of(1, 2, 40_000, 4), [2, 2]);
  const input = fitsToBytes([
    { header, data: image },
    { header, data: image, compress: { algorithm: "rice" } },
    { header, data: Table.from({ name: ["Vega"], flux: [1.5] }) },
  ]);
  const files = [input, gzipSync(input), spawnSync("bzip2", { input }).stdout].map((bytes) => [...bytes]);
  const script = `document.title = JSON.stringify(${JSON.stringify(files)}.map((list) => {
    const [plain, tiled, table] = fits.fitsFromBytes(Uint8Array.from(list).buffer).hdus;
    const written = fits.fitsToBytes([{ header: plain.header, data: fits.readImage(tiled) }], { checksum: true });
    const [copy] = fits.fitsFromBytes(written).hdus;
    return [copy.header.get("OBJECT"), [...fits.readImage(copy).values], fits.verifyChecksums(copy).checksum, fits.readTable(table).row(0)];
  }))`;
  const page = join(folder, "page.html");
  writeFileSync(page, `<meta charset="utf-8"><title></title><script src="fits.js"></script><script>${script}</script>`);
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
  const { stdout } = spawnSync("chromium", [...flags, "--dump-dom", pathToFileURL(page).href], { encoding: "utf8" });
  const seen = ["M31", [1, 2, 40_000, 4], "good", { name: "Vega", flux: 1.5 }];
  expect(JSON.parse(/<title>(.*)<\/title>/.exec(stdout)[1])).toEqual([seen, seen, seen]);
});
