import { appendFileSync, copyFileSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import Sqlite from "libsql";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { NEEDS, startServices } from "../../scripts/services.js";
import { retryJob } from "../../src/survey/actions.js";
import { loadConfig } from "../../src/survey/config/read.js";
import { trackerDatabase } from "../../src/survey/sql/connect.js";
import { migrate } from "../../src/survey/sql/migrate.js";
import { TRACKER_SCHEMA } from "../../src/survey/tracker/schema.js";
import { lacks, python, scratch } from "../support/environment.js";
import { smallNight, writeNight } from "../support/nights.js";
import { databaseSettings, filesUnder, mockBeam, rows, trackerAddress, until, writeFiles } from "./harness.js";
import { newSurvey } from "./in-process.js";
import { marshal } from "./stand-ins.js";

describe.skipIf(lacks(...NEEDS.postgres)).each(["SQLite", "PostgreSQL"])("in %s", (dialect) => {
  let services;
  let count = 0;
  beforeAll(async () => {
    services = dialect === "PostgreSQL" ? await startServices(["postgres"]) : undefined;
  });
  afterAll(() => services?.stop());

  async function processed(tables = {}) {
    const server = services && { ...services.postgres, database: `results${count++}` };
    if (server) await rows(services.postgres, `CREATE DATABASE ${server.database}`);
    const survey = newSurvey({
      ...tables,
      ...(server && { commondb: { ...databaseSettings(server), password: server.password } }),
    });
    await survey.add(writeFiles(scratch(), mockBeam("A")));
    await survey.run("pool");
    const tally = async (table) =>
      Number((await rows(server ?? survey.at("results.db"), `SELECT count(*) AS n FROM ${table}`))[0].n);
    const [{ output_dir }] = await survey.tracked("SELECT output_dir FROM job_submits");
    return {
      survey,
      output: output_dir,
      tallies: () => Promise.all(["uploads", "headers", "candidates", "plots", "plots WHERE data IS NULL"].map(tally)),
    };
  }

  test("an upload that was committed but not recorded is not made twice", async () => {
    const { survey, tallies } = await processed({ upload: { max_file_size: 3000 } });
    copyFileSync(survey.at("tracker.db"), survey.at("before.db"));
    await survey.run("upload");
    writeFileSync(survey.at("tracker.db"), readFileSync(survey.at("before.db")));
    expect(await survey.states("jobs")).toEqual(["processed"]);
    await survey.run("upload");
    expect([await survey.states("jobs"), await tallies()]).toEqual([["uploaded"], [1, 2, 40, 3, 3]]);
  });

  test("a damaged last file leaves no row at all, and the job is processed again", async () => {
    const { survey, output, tallies } = await processed();
    appendFileSync(join(output, "plot3.png"), "x");
    await survey.run("upload");
    expect(await tallies()).toEqual([0, 0, 0, 0, 0]);
    await survey.run();
    expect([await survey.states("job_submits"), await tallies()]).toEqual([
      ["upload_failed", "uploaded"],
      [1, 2, 40, 3, 0],
    ]);
  });

  test("a migration keeps the rows, is undone whole if it fails, and a newer format is refused", async () => {
    const background = services && {
      jobtracker_db: trackerAddress(services.postgres),
      jobtracker_password: services.postgres.password,
    };
    const survey = newSurvey({ background });
    await survey.add(writeFiles(scratch(), mockBeam("A")));
    const database = await trackerDatabase(loadConfig(survey.folder));
    onTestFinished(() => database.close());
    const next = (statements) =>
      migrate(database, { ...TRACKER_SCHEMA, migrations: [...TRACKER_SCHEMA.migrations, () => statements] });
    const added = "ALTER TABLE files ADD COLUMN tape INTEGER DEFAULT 7";
    await expect(next(`${added}; SELECT 1 FROM nowhere`)).rejects.toThrow(/nowhere/);
    expect(await next(added)).toBe(await next("never run"));
    expect(await database.query("SELECT tape, size FROM files")).toEqual([
      { tape: 7, size: 2000 },
      { tape: 7, size: 2000 },
    ]);
    await expect(survey.run()).rejects.toThrow(/format 2, and so was written by a newer nightmill/);
  });
});

test("another program's database is left as it is", async () => {
  const survey = newSurvey();
  const foreign = new Sqlite(survey.at("tracker.db"));
  foreign.exec("CREATE TABLE jobs (id INTEGER)");
  await expect(survey.run()).rejects.toThrow(/another program's database/);
  expect(foreign.prepare("SELECT name FROM sqlite_master").all()).toEqual([{ name: "jobs" }]);
});

test("a night with an unreadable frame is tried again, then uploaded as incomplete, and keeps its raw data", async () => {
  const survey = newSurvey({
    basic: { delete_rawdata: true, delete_added: true },
    processing: { command: undefined, threads: 1 },
  });
  const raw = writeFiles(writeNight(smallNight({ size: 96, stars: 3, flats: 0, exposures: [] })), {
    "broken.fits": "not FITS",
  });
  await survey.add(raw);
  await survey.run();
  expect(await survey.states("job_submits")).toEqual(["processing_failed", "uploaded"]);
  expect(await survey.results("SELECT partial FROM uploads")).toEqual([{ partial: 1 }]);
  expect((await survey.tracked("SELECT details FROM jobs"))[0].details).toMatch(/raw data is kept.*broken.fits/);
  expect(filesUnder(raw)).toHaveLength(4);
});

const SPECTRUM = `
columns = [("WAVELENGTH", "Angstrom", [5000, 5001, 5002, 5003]), ("FLUX", "1e-17 erg / (s cm2 Angstrom)", [1, 2, 900, 4]), ("UNCERTAINTY", "1e-17 erg / (s cm2 Angstrom)", [.5, .5, .5, .25]), ("DQ", None, [0, 0, 1, 0])]
table = fits.BinTableHDU.from_columns([fits.Column(name, "D", unit, array=values) for name, unit, values in columns], name="SPECTRUM")
for path in args: fits.HDUList([fits.PrimaryHDU(header=fits.Header({"MJD-OBS": 60000.25})), table]).writeto(path)`;

test.skipIf(lacks("python:astropy"))(
  "the marshal gets each good target's spectrum once, whatever befalls the post",
  async () => {
    const portal = await marshal({ token: "t0ken", sources: ["ZTF a/1", "doubted", "Feige 34"] });
    onTestFinished(portal.close);
    const products = [
      ["target", "ZTF a/1", "a.fits", "good"],
      ["neighbour", "ZTF a/1", "a.fits", "good"],
      ["doubted", "doubted", "b.fits", "doubtful"],
      ["standard", "Feige 34", "c.fits", "good"],
      ["unknown", "unknown", "d.fits", "good"],
    ].map(([name, object, input, verdict]) => ({
      kind: "spectrum",
      path: `${name}.fits`,
      object,
      inputs: [input],
      verdict,
    }));
    const made = writeFiles(scratch(), {
      "summary.json": JSON.stringify({ products, frames: [{ file: "c.fits", type: "standard" }], problems: [] }),
    });
    python(SPECTRUM, ...products.map(({ path }) => join(made, path)));
    const survey = newSurvey({
      processing: { command: ["cp", "-r", `${made}/.`, "{output}"] },
      marshal: { url: portal.url, token: "t0ken", instrument_id: 2, group_ids: [7] },
    });
    portal.faults.push(503, "cut");
    await survey.add(writeFiles(scratch(), { "a.fits": "x" }));
    await survey.running(["pool", "upload"], () =>
      until("both are settled", async () => (await survey.states("marshal_posts")).join() === "posted,refused"),
    );
    expect(portal.spectra).toMatchObject([
      {
        obj_id: "ZTF a/1",
        group_ids: [7],
        observed_at: expect.stringMatching(/^2023-02-25T06:00:00/),
        wavelengths: [5000, 5001, 5003],
        units: "erg/s/cm/cm/AA",
      },
    ]);
    expect(
      [...portal.spectra[0].fluxes, ...portal.spectra[0].errors].map((value) => Number((value / 1e-17).toFixed(9))),
    ).toEqual([1, 2, 4, 0.5, 0.5, 0.25]);
    expect(survey.log()).toMatch(/unknown from job 1 was not posted.*Invalid object ID/);
    expect(await survey.use((open) => retryJob(open, 1))).toMatch(/1 post to the marshal will be tried again/);
  },
);
