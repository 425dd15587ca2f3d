import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { loadConfig } from "../../dist/survey/config/read.js";
import { openPool } from "../../dist/survey/pool/pool.js";
import { surveyStatus } from "../../dist/survey/status.js";
import { openSurvey } from "../../dist/survey/survey.js";
import { NEEDS, startServices } from "../../scripts/services.js";
import { configure, OWN_QUEUE, rows, trackerAddress } from "../../test/survey/harness.js";
import { expectFigure, NIGHTMILL, race } from "../harness.js";

const [SMALL, LARGE] = [10_000, 1_000_000];
const ROUNDS = 21;
const ARRIVALS = 5;
const NOW = "'2030-01-01T00:00:00.000Z'";

/** A survey in mid-course. Of ten beams, six are uploaded, one failed, one queued, one half there and one to download. */
async function fill({ tracker }, files) {
  const series = (count) => `WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i + 1 < ${count})`;
  const key = (beam) => `'beam:mock-subband/p2030.20100810.G' || (${beam}) || '.b0.00100'`;
  await tracker.database.transaction(({ script }) =>
    script(`
    ${series(files)} INSERT INTO files (filename, source, size, group_key, grouped, admitted, status, created_at, updated_at)
      SELECT '/raw/4bit-p2030.20100810.G' || (i / 2) || '.b0s' || (i % 2) || 'g0.00100.fits', 'ftp', 1000000000, ${key("i / 2")},
        CASE WHEN i / 2 % 10 < 8 THEN 1 ELSE 0 END, CASE WHEN i / 2 % 10 IN (7, 8) THEN 1 ELSE 0 END,
        CASE WHEN i / 2 % 10 < 7 THEN 'deleted' WHEN i / 2 % 10 < 9 THEN 'downloaded' ELSE 'new' END, ${NOW}, ${NOW} FROM n;
    ${series(files / 2)} INSERT INTO jobs (uuid, kind, name, group_key, raw, status, created_at, updated_at)
      SELECT 'u' || i, 'beam', 'G' || i, ${key("i")}, CASE WHEN i % 10 < 7 THEN 'settled' ELSE 'needed' END,
        CASE WHEN i % 10 < 6 THEN 'uploaded' WHEN i % 10 = 6 THEN 'terminal_failure' ELSE 'new' END, ${NOW}, ${NOW}
      FROM n WHERE i % 10 < 8;
    ${series(files / 2)} INSERT INTO open_groups SELECT ${key("i")}, 0, 'It waits.' FROM n WHERE i % 10 = 8;
    INSERT INTO job_files (job_id, file_id, created_at, updated_at)
      SELECT jobs.id, files.id, ${NOW}, ${NOW} FROM jobs JOIN files ON files.group_key = jobs.group_key;
    INSERT INTO job_submits (job_id, queue_name, queue_id, output_dir, status, created_at, updated_at)
      SELECT id, 'q', '1', '/results/' || id, 'uploaded', ${NOW}, ${NOW} FROM jobs WHERE status <> 'new';`),
  );
}

/** New beams arrive before each cycle, and the queue loses every job, so that each step of the pool has work to do. */
async function timeCycle({ survey, pool }, round) {
  await survey.tracker.change(async (changes) => {
    for (let beam = 0; beam < ARRIVALS; beam++) {
      const filename = `/raw/new-${round}-${beam}.fil`;
      await changes.insert("files", { filename, source: "ftp", status: "downloaded", group_key: `beam:${filename}` });
      await changes.markDue(`beam:${filename}`);
    }
  });
  const started = performance.now();
  // One cycle submits, and the next finds the jobs lost.
  await pool.cycle();
  await pool.cycle();
  return (performance.now() - started) / 2;
}

async function timeStatus({ survey }) {
  const started = performance.now();
  await surveyStatus(survey);
  return performance.now() - started;
}

async function compare(base, postgres) {
  const surveys = [];
  for (const files of [SMALL, LARGE]) {
    const folder = join(base, `${postgres ? "postgres" : "sqlite"}-${files}`);
    mkdirSync(folder);
    const server = postgres && { ...postgres, database: `tracker${files}` };
    if (server) await rows(postgres, `CREATE DATABASE ${server.database}`);
    configure(folder, {
      basic: { delete_rawdata: true },
      background: server && { jobtracker_db: trackerAddress(server), jobtracker_password: server.password },
      jobpooler: { queue_manager: OWN_QUEUE, queue_options: ["lose"], max_jobs_running: 5, max_jobs_queued: 5 },
    });
    const survey = await openSurvey(loadConfig(folder), { create: true });
    await (server ? fillPostgres : fill)(survey, files);
    surveys.push({ folder, survey, pool: await openPool(survey) });
  }
  for (const [label, time] of [
    ["a pool cycle", timeCycle],
    ["status", timeStatus],
  ]) {
    const times = [[], []];
    for (let round = 0; round < ROUNDS; round++)
      for (const [i, each] of surveys.entries()) times[i].push(await time(each, round));
    const [small, large] = times.map((list) => list.sort((a, b) => a - b)[ROUNDS >> 1]);
    console.log(`  ${label}: ${small.toFixed(1)} ms and ${large.toFixed(1)} ms`);
    expectFigure(`${label}, a million files over 10,000`, large / small, { atMost: 3 });
  }
  const size = postgres
    ? "pg_database_size(current_database()) AS bytes"
    : "page_count * page_size AS bytes FROM pragma_page_count, pragma_page_size";
  const [{ bytes }] = await surveys[1].survey.tracker.query(`SELECT ${size}`);
  console.log(`  the tracker takes ${Math.round(bytes / LARGE)} bytes a file`);
  for (const { survey } of surveys) await survey.close();
  const [small, large] = surveys.map(({ folder }) => ({ command: [...NIGHTMILL, "survey", "status", "-c", folder] }));
  const seconds = race({ small, large }, base);
  expectFigure("the status command, a million files over 10,000", seconds.large / seconds.small, { atMost: 3 });
}

/** A trigger that rewrites one row a million times in one transaction is slow in PostgreSQL, so totals are made at the end. */
async function fillPostgres(survey, files) {
  const { query } = survey.tracker;
  await query("SET session_replication_role = replica");
  await fill(survey, files);
  await query("INSERT INTO totals SELECT 'files', status, count(*), sum(admitted * size) FROM files GROUP BY status");
  await query("INSERT INTO totals SELECT 'jobs', status, count(*), 0 FROM jobs GROUP BY status");
  await query("RESET session_replication_role");
  await query("ANALYZE");
}

export default async function surveyScale(folder) {
  console.log("  SQLite");
  await compare(folder);
  if (!NEEDS.postgres.every((path) => path.startsWith("/"))) return console.log("  PostgreSQL is not installed.");
  console.log("  PostgreSQL");
  const services = await startServices(["postgres"]);
  await compare(folder, services.postgres).finally(services.stop);
}
