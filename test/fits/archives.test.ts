// Files in the odd forms that archives hold, made by astropy, CFITSIO and by hand.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test, vi } from "vitest";
import { execute as copy } from "../../src/cli/commands/fits-copy.js";
import { cli, lacks, python, ROOT, scratch } from "../support/environment.js";

describe.skipIf(lacks("python:astropy", "fpack", "bzip2", "compress"))("files as archives hold them", () => {
  const cwd = scratch();
  let files;
  beforeAll(() => {
    files = python("exec(open(args[1]).read())", cwd, join(ROOT, "test/fits/archive-files.py"));
  });

  function expectAstropysStats(folder) {
    const { status, stdout, stderr } = cli(["fits", "stats", ...files.map(({ file }) => file)], { cwd: folder });
    expect(status, stderr).toBe(0);
    const near = (key, value) =>
      key === "sum"
        ? expect.toSatisfy((sum) => Math.abs(sum - value) <= 2e-6 * Math.abs(value), `near ${value}`)
        : value;
    const lines = stdout.trim().split("\n");
    for (const [i, file] of files.entries())
      expect.soft(JSON.parse(lines[i]), file.file).toEqual(JSON.parse(JSON.stringify(file), near));
  }

  test("stats gives astropy's counts and sums", () => {
    expect(files.length).toBeGreaterThan(35);
    expectAstropysStats(cwd);
  });

  test.each([{}, { mend: true, checksum: true, decompress: true }])("so does a copy made with %o", (flags) => {
    const folder = scratch();
    for (const level of ["log", "error"]) vi.spyOn(console, level).mockImplementation(() => {});
    const unchanged = Object.keys(flags).length === 0;
    for (const { file } of files) {
      // Only a file that stays as it is can be written in these packings.
      if (/\.(bz2|Z)$/.test(file)) copy(join(cwd, file), join(folder, file), {});
      else copy(join(cwd, file), join(folder, file), flags);
    }
    vi.restoreAllMocks();
    expectAstropysStats(folder);
    const same = (file) => readFileSync(join(cwd, file)).equals(readFileSync(join(folder, file)));
    const plain = files.map(({ file }) => file).filter((file) => !file.endsWith(".gz"));
    if (unchanged) expect(plain.filter((file) => !same(file))).toEqual(["trailing-zeros.fits", "unpadded.fits"]);
  });
});
