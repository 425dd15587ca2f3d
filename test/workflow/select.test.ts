import { mkdirSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { expandAtFiles } from "../../src/engine/workflow/at-files.js";
import { InputError, selectData } from "../../src/index.js";
import { cli, scratch } from "../support/environment.js";
import { niriStub, textFile } from "./support.js";

const folder = scratch();
const files = [
  niriStub(folder, "a", { OBJECT: "FS 17", AIRMASS: 1.1 }),
  niriStub(folder, "b", { OBJECT: "=cmd, x", EXPTIME: 20.5, FILTER1: "J_G0202", UT: "13:30:10.5", AIRMASS: 1.6 }),
  niriStub(folder, "c", {
    OBJECT: "Dark",
    OBSTYPE: "DARK",
    EXPTIME: 1.001,
    FILTER3: "blank",
    "DATE-OBS": "2016-01-03",
  }),
];
const select = (expression, options = {}) =>
  selectData(files, { expression, ...options })
    .map((path) => basename(path, ".fits"))
    .join("");

describe("expressions", () => {
  test.each([
    ["exposure_time==20", "a"],
    ["exposure_time != 20", "bc"],
    ["1.5 < exposure_time < 20.4", "a"],
    ["exposure_time in (1, 20)", "ac"],
    ["object not in ['Dark', \"FS 17\"]", "b"],
    ['"FS" in object', "a"],
    ['not object=="Dark" and airmass<1.5', "a"],
    ['object=="Dark" or airmass>1 and filter_name=="J"', "bc"],
    ['(object=="Dark" or airmass>1) and filter_name=="J"', "b"],
    ['filter_name=="H_G0203"', "a"],
    ["airmass==None", "c"],
    ["gain==12.3 and exposureTime<2", "c"],
    ['ut_date>="2016-01-03"', "c"],
    ['ut_time=="13:30:10"', "b"],
    ['ut_datetime>"2016-01-02 12:30:00"', "bc"],
    ["object==“Dark”", "c"],
  ])("%s selects %s", (expression, expected) => expect(select(expression)).toBe(expected));

  test("strict wants exact times and full names", () => {
    const strictly = ["exposure_time==20", "exposure_time==20.002", 'filter_name=="H"', 'filter_name=="H_G0203"'];
    expect(strictly.map((expression) => select(expression, { strict: true }))).toEqual(["", "a", "", "a"]);
  });

  test.each([
    ["exposure_time=20", /Compare with ==/],
    ["exposure_tim==20", /no descriptor exposure_tim. Did you mean exposure_time/],
    ["object==Dark", /put it in quotes/],
    ['exposure_time=="20"', /numbers without/],
    ['ut_date>"02/01/2016"', /Write it like "2016-01-02"/],
    ["ut_date>2016-01-02", /Put text and dates in quotes/],
    ['object=="Dark', /not closed/],
    ["process.exit(1)", /expected a comparison/],
    ['constructor.constructor("x")()', /expected a comparison/],
    ["__proto__", /no descriptor/],
    ["", /found the end/],
  ])("%s is refused", (expression, message) => expect(() => select(expression)).toThrow(message));

  test("any jumble either selects or is refused as bad input", () => {
    const word = fc.constantFrom(
      ..."( ) [ ] , == < != and or not in None True 1 -2.5 'H' \" object gain ut_date data_section position".split(" "),
    );
    const survives = (words) => {
      try {
        return /^a?b?c?$/.test(select(words.join(" ")));
      } catch (error) {
        return error instanceof InputError;
      }
    };
    fc.assert(fc.property(fc.array(word, { maxLength: 6 }), survives), { seed: 1, numRuns: 400 });
  });
});

test("a tag that no file has is pointed out, as it may be mistyped", () => {
  const warnings = [];
  expect(select(undefined, { xtags: ["dark,FLATS"], onWarning: (message) => warnings.push(message) })).toBe("ab");
  expect(warnings).toEqual([expect.stringContaining("No file has the tag FLATS")]);
});

test("at-files hold frames, flags, comments and other at-files", () => {
  const spaced = niriStub(folder, "my frame #1");
  const inner = textFile("inner.lis", "\ufeffb.fits  c.fits # two\r\nmy frame #1.fits\r\n", folder);
  const outer = textFile(
    "outer.lis",
    `# all\n${files[0]}\n@inner.lis\n-r\nmakeProcessedBPM\n-p user_bpm="a b.fits"\n--suffix _x`,
    folder,
  );
  expect(expandAtFiles([`@${outer}`])).toEqual([
    ...files,
    spaced,
    "-r",
    "makeProcessedBPM",
    "-p",
    "user_bpm=a b.fits",
    "--suffix",
    "_x",
  ]);
  textFile("inner.lis", "@outer.lis", folder);
  expect(() => expandAtFiles([`@${inner}`])).toThrow(/includes itself/);
  expect(() => expandAtFiles([`@${textFile("bad.lis", "a.fits\nz.fits", folder)}`])).toThrow(
    /bad\.lis: it names "z\.fits"/,
  );
});

describe("commands", () => {
  test("dataselect goes on past a file that it cannot read, and will not write a list over a frame", () => {
    const { status, stdout, stderr } = cli(["dataselect", textFile("broken.fits", "no"), ...files, "-t", "DARK"]);
    expect([status, stdout, stderr]).toEqual([1, `${files[2]}\n`, expect.stringContaining("broken.fits")]);
    const before = readFileSync(files[0]);
    expect(cli(["dataselect", "-o", ...files]).status).toBe(2);
    expect(readFileSync(files[0]).equals(before)).toBe(true);
  });

  test("showd writes CSV in which a header's text stays text", () => {
    const { stdout } = cli(["showd", "b.fits", "-d", "object,filter_name,elevation", "--csv", "--long"], {
      cwd: folder,
    });
    expect(stdout).toBe(`filename,object,filter_name,elevation\nb.fits,"'=cmd, x",J_G0202,None\n`);
  });

  test("typewalk filters by tags and names, and writes a list", () => {
    const top = scratch();
    mkdirSync(join(top, "below"));
    const [dark, flat] = [
      niriStub(top, "N1", { OBSTYPE: "DARK" }),
      niriStub(join(top, "below"), "N2", { OBSTYPE: "FLAT" }),
    ];
    niriStub(top, "N3");
    niriStub(top, "S4", { OBSTYPE: "DARK" });
    const { stdout } = cli(["typewalk", "--tags", "DARK", "FLAT", "--or", "-f", "N.*", "-o", "cals.lis"], { cwd: top });
    expect(stdout).toMatch(/^directory: .*\n +N1\.fits \.+ \(CAL\) \(DARK\) .*\ndirectory: .*below\n +N2\.fits /);
    expect(readFileSync(join(top, "cals.lis"), "utf8")).toBe(`${dark}\n${flat}\n`);
    const shallow = JSON.parse(cli(["typewalk", "-d", top, "-n", "--xtags", "DARK", "--json"]).stdout);
    expect(shallow.map(({ file }) => basename(file))).toEqual(["N3.fits"]);
  });

  test("showpars gives the instrument's defaults", () => {
    expect(cli(["showpars", files[0], "associateSky"]).stdout).toMatch(/^time +900 /m);
  });
});
