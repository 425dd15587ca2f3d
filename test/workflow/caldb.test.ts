import { execFile } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync } from "node:fs";
import { basename, join } from "node:path";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { describe, expect, test } from "vitest";
import { readDragonsrc } from "../../src/engine/caldb/config.js";
import { CalibrationService, explainFrame, writeReport } from "../../src/index.js";
import { cli, lacks, python, ROOT, scratch } from "../support/environment.js";
import { fluxRatio, reduce, smallNight, writeNight } from "../support/nights.js";
import { differingPixels, niriDark, niriStub, stub, textFile } from "./support.js";

const sqlite = (path, statement) =>
  python(
    "import sqlite3\nwith sqlite3.connect(args[0]) as db: result = db.execute(args[1]).fetchall()",
    path,
    statement,
  );

function fresh() {
  const folder = scratch();
  const database = join(folder, "cal.db");
  return { folder, database, caldb: new CalibrationService({ database }) };
}

describe("dragonsrc", () => {
  const read = (content) => readDragonsrc(textFile("dragonsrc", content));
  const EXPECTED = [
    { path: "/data/my cals/one.db", get: true, store: true },
    { path: "/data/shared/cal_manager.db", get: true, store: false },
  ];
  const CLEAN =
    "[calibs]\ndatabases = /data/my cals/one.db get store\n    /data/shared/\n\n[interactive]\nbrowser = firefox\n";

  test.each([
    ["as DRAGONS documents it", CLEAN],
    ["from Notepad", Buffer.from(`\ufeff${CLEAN.replaceAll("\n", "\r\n")}`, "utf16le")],
    [
      "with comments, quotes and capitals",
      '; mine\n[Calibs]\nDatabases:\n\t"/data/my cals/one.db" Store, GET # first\n/data/shared/ get',
    ],
  ])("is read %s", (_, content) => expect(read(content)).toMatchObject({ databases: EXPECTED, warnings: [] }));

  test("a URL is named as unsupported, and the rest is used", () => {
    const { databases, warnings } = read("[calibs]\ndatabases = /data/shared/\n  https://archive.invalid get\n");
    expect([databases, warnings]).toEqual([
      [EXPECTED[1]],
      [expect.stringMatching(/line 3: remote databases are not supported/)],
    ]);
  });

  test.each([
    ["[calibs]\ndatabases = /a/cal.db get stroe", /line 2: "stroe" is neither get nor store. Did you mean store/],
    ["databases = /a/cal.db", /outside the section \[calibs\]/],
    ["[calibs]\ndatabases = /a.db\ndatabases = /b.db", /line 3: databases is given twice/],
  ])("a slip is refused: %j", (content, message) => expect(() => read(content)).toThrow(message));
});

describe("the database", () => {
  test("adds, lists, replaces, removes and wipes, and never touches the files", () => {
    const { folder, caldb } = fresh();
    const paths = ["a", `b'); DROP TABLE calibrations;-- é`].map((name) => niriDark(folder, name));
    for (const path of [...paths, paths[0]]) caldb.add(path);
    expect(caldb.list().map(({ path, kind, exposure }) => [path, kind, exposure])).toEqual(
      paths.toReversed().map((path) => [path, "dark", 20.002]),
    );
    expect(() => caldb.add(niriStub(folder, "raw", { OBSTYPE: "DARK" }))).toThrow(/raw\.fits: it is a raw dark/);
    expect(() => caldb.add(paths[0], { kind: "processed_flat" })).toThrow(/is a dark, not a flat/);
    expect(() => caldb.remove("aa.fits")).toThrow(/not in the calibration database. Did you mean a.fits/);
    caldb.remove("a.fits");
    caldb.init();
    expect(caldb.list()).toHaveLength(1);
    caldb.init({ wipe: true });
    expect([caldb.list(), paths.every(existsSync)]).toEqual([[], true]);
  });

  test("picks the nearest in time, and names the rule that each near miss fails", () => {
    const { folder, caldb } = fresh();
    const others = {
      further: [{ "DATE-OBS": "2016-01-12" }, /further off in time, 10 days away/],
      long: [{ EXPTIME: 20.02 }, /^its exposure is 20.02, not within 0.01 of 20.002$/],
      coadded: [{ EXPTIME: 10.001, COADDS: 2 }, /^its coadds is 2, not 1$/],
      slow: [{ LNRS: 16 }, /^its readout is Low Background, not Medium Background$/],
      deep: [{ A_VDET: -2.62 }, /^its well is Deep, not Shallow$/],
      old: [{ "DATE-OBS": "2015-07-05" }, /^it was taken 181 days away, and the limit is 180$/],
    };
    caldb.add(niriDark(folder, "best", { "DATE-OBS": "2015-12-30" }));
    for (const [name, [cards]] of Object.entries(others)) caldb.add(niriDark(folder, name, cards));
    const { path, rejected } = caldb.find(niriStub(folder, "science"), "dark");
    expect(basename(path)).toBe("best.fits");
    expect(Object.fromEntries(rejected.map((each) => [basename(each.path, ".fits"), each.reason]))).toEqual(
      Object.fromEntries(Object.entries(others).map(([name, [, reason]]) => [name, expect.stringMatching(reason)])),
    );
  });

  test("takes the latest mask that is not later than the frame", () => {
    const { folder, caldb } = fresh();
    for (const date of ["2001-03-17", "2010-01-01", "2016-01-03"])
      caldb.add(niriStub(folder, date, { BPMASK: "yes", "DATE-OBS": date }));
    expect(basename(caldb.find(niriStub(folder, "science"), "bpm").path)).toBe("2010-01-01.fits");
  });

  test("holds a GMOS spectrum's flat to the telescope's attitude, and its dark to the nodding", () => {
    const { folder, caldb } = fresh();
    const common = {
      ...{
        INSTRUME: "GMOS-N",
        OBSTYPE: "OBJECT",
        "DATE-OBS": "2018-01-01",
        UT: "10:00:00",
        EXPTIME: 600,
        FILTER1: "open1-6",
        FILTER2: "open2-8",
      },
      ...{
        GRATING: "R400+_G5305",
        CENTWAVE: 700,
        MASKNAME: "1.0arcsec",
        MASKTYP: 1,
        ELEVATIO: 60,
        CRPA: 100,
        NODPIX: 1392,
      },
    };
    const gmos = (name, cards) => stub(join(folder, `${name}.fits`), { ...common, ...cards });
    const flats = {
      turned: { CRPA: 131 },
      low: { ELEVATIO: 44 },
      red: { CENTWAVE: 702 },
      good: { CRPA: 129, ELEVATIO: 46, UT: "16:00:00" },
    };
    for (const [name, cards] of Object.entries(flats))
      caldb.add(gmos(name, { OBSTYPE: "FLAT", PROCFLAT: "yes", ...cards }));
    const darks = { shuffled: { NODPIX: 1536 }, short: { EXPTIME: 549 }, near: { EXPTIME: 551 } };
    for (const [name, cards] of Object.entries(darks))
      caldb.add(gmos(name, { OBSTYPE: "DARK", PROCDARK: "yes", ...cards }));
    const science = gmos("science", {});
    expect(["flat", "dark"].map((kind) => basename(caldb.find(science, kind).path))).toEqual([
      "good.fits",
      "near.fits",
    ]);
  });

  test("searches databases in order, and only those marked get", () => {
    const folder = scratch();
    const dates = { unsearched: "2016-01-02", first: "2016-01-20", second: "2016-01-03" };
    for (const [name, date] of Object.entries(dates))
      new CalibrationService({ database: join(folder, `${name}.db`) }).add(
        niriDark(folder, name, { "DATE-OBS": date }),
      );
    const config = textFile(
      "rc",
      `[calibs]\ndatabases = ${folder}/unsearched.db store\n ${folder}/first.db\n ${folder}/second.db`,
    );
    const { path, rejected } = new CalibrationService({ config }).find(niriStub(folder, "science"), "dark");
    expect([basename(path), rejected]).toEqual([
      "first.fits",
      [{ path: join(folder, "second.fits"), reason: expect.stringContaining("search order") }],
    ]);
  });

  test("notices a file that is replaced or gone, and follows a folder that moves", () => {
    const { folder, caldb } = fresh();
    const science = niriStub(scratch(), "science");
    for (const name of ["kept", "replaced", "gone"]) caldb.add(niriDark(folder, name));
    niriDark(folder, "replaced", { EXPTIME: 5 });
    rmSync(join(folder, "gone.fits"));
    const moved = join(scratch(), "moved");
    renameSync(folder, moved);
    const { path, rejected } = new CalibrationService({ database: join(moved, "cal.db") }).find(science, "dark");
    expect(path).toBe(join(moved, "kept.fits"));
    expect(rejected.map(({ reason }) => reason).sort()).toEqual([
      expect.stringMatching(/^its exposure is 5,/),
      "its file is gone",
    ]);
  });

  test.skipIf(lacks("python:astropy"))("has a version, refuses a later one, and leaves other files as they are", () => {
    const { folder, database, caldb } = fresh();
    caldb.add(niriDark(folder, "dark"));
    expect(sqlite(database, "PRAGMA user_version")).toEqual([[1]]);
    sqlite(database, "PRAGMA user_version = 2");
    expect(() => caldb.list()).toThrow(/format 2.*newer nightmill/);
    expect(() => new CalibrationService({ database: join(folder, "dark.fits") })).toThrow(
      /dark\.fits: it is not a calibration database/,
    );

    const theirs = join(folder, "cal_manager.db");
    sqlite(theirs, "CREATE TABLE diskfile (id)");
    const before = readFileSync(theirs);
    const beside = new CalibrationService({ database: folder });
    expect(beside.init({ wipe: true })).toBe(join(folder, "cal_manager.nightmill.db"));
    expect(beside.notes[0].message).toContain("another program's database");
    expect(readFileSync(theirs).equals(before)).toBe(true);
  });

  test.skipIf(lacks("python:astropy"))("loses nothing when two processes create and change it at once", async () => {
    const { folder, database, caldb } = fresh();
    const dark = niriDark(folder, "dark");
    const script = textFile(
      "writer.mjs",
      `import { copyFileSync, existsSync, writeFileSync } from "node:fs";
      import { CalibrationService } from "${pathToFileURL(join(ROOT, "dist/index.js"))}";
      const [own, other] = process.argv.slice(2);
      writeFileSync(own, "");
      while (!existsSync(other)) await new Promise((done) => setTimeout(done, 1));
      const caldb = new CalibrationService({ database: "cal.db" });
      for (let i = 0; i < 40; i++) {
        copyFileSync("dark.fits", own + i + ".fits");
        caldb.add(own + i + ".fits");
        caldb.add("dark.fits");
        if (i % 4 === 0) caldb.remove(own + i + ".fits");
      }`,
    );
    await Promise.all(
      [
        ["a", "b"],
        ["b", "a"],
      ].map((names) => promisify(execFile)(process.execPath, [script, ...names], { cwd: folder })),
    );
    const writers = caldb
      .list()
      .flatMap(({ path }) => (path === dark ? [] : [basename(path)[0]]))
      .join("");
    expect([...writers].sort().join("")).toBe("a".repeat(30) + "b".repeat(30));
    expect(writers, "the two must really have overlapped").toMatch(/ab.*a|ba.*b/);
    expect(caldb.list()).toHaveLength(61);
    expect(sqlite(database, "PRAGMA integrity_check")).toEqual([["ok"]]);
  });
});

describe("run and the database", () => {
  const night = smallNight({ size: 192, stars: 20 });
  const isFlat = ({ header }) => /flat/i.test(header.text("IMAGETYP", "OBSTYPE"));
  const nextWeek = (frame) => {
    frame.header.set(
      "DATE-OBS",
      new Date(Date.parse(`${frame.header.text("DATE-OBS")}Z`) + 7 * 864e5).toISOString().slice(0, -1),
    );
  };
  const withoutFlats = (change) => writeNight(night, (frame) => (isFlat(frame) ? false : void change(frame)));

  test("stores a night's masters, and a later night falls back on them and says so", async () => {
    const { database, caldb } = fresh();
    const first = await reduce(writeNight(night), { caldb: database });
    expect(caldb.list().map(({ kind }) => kind)).toEqual(["bias", "flat"]);

    const raw = withoutFlats(nextWeek);
    const later = await reduce(raw, { caldb: database });
    expect(later.said).toMatch(
      /Its flat is flat_\w+\.fits, although it is not this night's: it came from the calibration database, as .* 7 days away/,
    );
    expect(later.product("image").calibrations).toEqual([
      "calibrations/bias.fits",
      expect.stringMatching(/^calibrations\/flat_/),
    ]);
    expect(Math.abs(fluxRatio(night, later.open("image")) - 1)).toBeLessThan(0.02);
    expect(
      differingPixels(join(first.output, first.product("flat").path), join(later.output, later.product("flat").path)),
    ).toBe(0);
    expect([...later.open("image").tables.get("PROVENANCE")].map(({ filename }) => filename)).toContain(
      join(first.output, first.product("flat").path),
    );
    expect(readFileSync(writeReport(later.output), "utf8")).toContain("came from the calibration database");
    const bias = explainFrame(later.output, later.product("image").inputs[0]).calibrations.find(
      ({ kind }) => kind === "bias",
    );
    expect(bias.rejected).toEqual([
      { path: join(first.output, "calibrations/bias.fits"), reason: expect.stringContaining("the night has its own") },
    ]);
    expect((await reduce(raw, { caldb: database, output: later.output })).made).toEqual([]);

    const otherFilter = await reduce(
      withoutFlats(({ header }) => void header.set("FILTER", "Ha")),
      { caldb: database },
    );
    expect(otherFilter.said).toMatch(
      /No flat in the calibration database suits it. The nearest:\n {2}not .*: its filter is \w+, not Ha\./,
    );
    expect(otherFilter.product("image").verdict).toBe("doubtful");

    // Its own earlier flat must not come back once the frames are withdrawn.
    const again = await reduce(
      withoutFlats(() => {}),
      { caldb: database, output: first.output },
    );
    expect(again.product("flat")).toBeUndefined();
  });

  test("with no dragonsrc and no flag, run leaves the home folder empty", () => {
    const [home, raw] = [scratch(), writeNight(night)];
    const run = () => cli(["run", raw, "-o", join(scratch(), "out"), "--only", "bias"], { env: { HOME: home } });
    expect([run().status, readdirSync(home)]).toEqual([0, []]);
    mkdirSync(join(home, ".dragons"));
    textFile(".dragons/dragonsrc", "[calibs]\ndatabases = ~/cal.db get store\n", home);
    expect(run().status).toBe(0);
    expect(cli(["caldb", "list"], { env: { HOME: home } }).stdout).toMatch(/^bias +\S+calibrations\/bias\.fits\n$/);
  });
});
