// Runs a survey on real services while things are broken at seeded random moments, and then audits what is left.
import { spawnSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import pg from "pg";
import { descendantsOf, signal, startServices } from "../../scripts/services.js";
import * as kit from "./harness.js";
import { restoreService } from "./stand-ins.js";

const FILE_BYTES = 120_000;
const BUDGET_BYTES = 5 * 2 * FILE_BYTES;
const STALL_MILLISECONDS = 180_000;
const DAEMONS = ["download", "pool", "upload"];
const API_PASSWORD = "re store&pass=word";

function makeBeams(count) {
  return Array.from({ length: count }, (_, i) => {
    const fate = { 3: "BAD", 5: "FLAKY", 7: "LOST" }[i % 20] ?? "G";
    const files = kit.mockBeam(`${fate}${i}`, FILE_BYTES, i % 7);
    if (fate === "LOST") files[Object.keys(files)[1]] = null;
    return { source: `.${fate}${i}.`, fate, files };
  });
}

function bytesUnder(folder) {
  try {
    return kit
      .filesUnder(folder)
      .reduce((sum, file) => sum + (statSync(file, { throwIfNoEntry: false })?.size ?? 0), 0);
  } catch {
    return 0;
  }
}

/** Each way in which a beam was lost, doubled or half uploaded, as a sentence. */
async function audit(beams, tracker, results, mail) {
  const jobs = await kit.rows(tracker, "SELECT * FROM jobs");
  const uploads = await kit.rows(
    results,
    `SELECT name, (SELECT count(*) FROM headers WHERE upload_id = u.id)::int AS headers,
       ARRAY(SELECT details::json->>'read' FROM candidates WHERE upload_id = u.id) AS candidates,
       ARRAY(SELECT encode(sha256(data), 'hex') FROM plots WHERE upload_id = u.id) AS plots FROM uploads u`,
  );
  const faults = beams.flatMap(({ source, fate, files }) => {
    const [job, ...doubles] = jobs.filter(({ name }) => name.includes(source));
    const own = uploads.filter(({ name }) => name.includes(source));
    if (!job || doubles.length > 0) return `${source} has ${job ? "several jobs" : "no job"}`;
    if (job.status === "terminal_failure") {
      // A sound beam may fail only by having its worker killed on every attempt.
      const reason =
        { BAD: /cannot be searched|ended|left the queue/, LOST: /could not be downloaded.*550/ }[fate] ??
        /Slurm job|Process|left the queue|first time/;
      const told = mail.some(({ subject }) => subject.includes(source) && subject.includes("for good"));
      return own.length === 0 && reason.test(job.details) && told
        ? []
        : `${source} failed wrongly or unreported: ${job.details}`;
    }
    if (job.status !== "uploaded" || own.length !== 1 || fate === "BAD" || fate === "LOST")
      return `${source} is ${job.status}, with ${own.length} uploads`;
    const [{ headers, candidates, plots }, sum] = [own[0], kit.sha256(...Object.values(files))];
    const whole = headers === 2 && candidates.length === 40 && plots.length === 3;
    return whole && [...candidates, ...plots].every((each) => each === sum) ? [] : `${source} is not uploaded whole`;
  });
  for (const table of ["files", "jobs", "requests"]) {
    const counted = await kit.rows(
      tracker,
      `SELECT status, count(*) AS count FROM ${table} GROUP BY status ORDER BY status`,
    );
    const kept = await kit.rows(
      tracker,
      `SELECT status, count FROM totals WHERE kind = '${table}' AND count <> 0 ORDER BY status`,
    );
    if (JSON.stringify(counted) !== JSON.stringify(kept)) faults.push(`The totals of ${table} are wrong`);
  }
  const uploaded = jobs.filter(({ status }) => status === "uploaded").length;
  return { faults, uploaded, failed: jobs.length - uploaded };
}

/** `cluster` puts the tracker in PostgreSQL and the jobs on Slurm; otherwise they are in SQLite and the local queue. */
export async function faultTrial({ folder, jobs, seed, cluster, rounds, onProgress = () => undefined }) {
  let draws = 0;
  const random = () => kit.noise(`${seed} ${draws++}`, 4).readUInt32BE() / 2 ** 32;
  const services = await startServices([...(cluster ? ["slurm"] : []), "postgres", "ftp", "smtp"], {
    bytesPerSecond: 200_000,
  });
  const { slurm, postgres, ftp, smtp } = services;
  const beams = makeBeams(jobs);
  const restores = await restoreService({
    beams: beams.map(({ files }) => files),
    ftpRoot: ftp.root,
    password: API_PASSWORD,
  });
  kit.configure(folder, {
    basic: { delete_rawdata: true },
    background: { sleep: 0.3, retry_wait: 0.1, ...(cluster && { jobtracker_db: kit.trackerAddress(postgres) }) },
    commondb: kit.databaseSettings(postgres),
    download: {
      ...restores.settings,
      ...kit.ftpSettings(ftp),
      space_to_use: BUDGET_BYTES,
      numdownloads: 4,
      numrestored: 30,
    },
    jobpooler: { queue_manager: cluster ? "slurm" : "local", max_jobs_running: 4, max_jobs_queued: 2, max_attempts: 3 },
    email: kit.mailSettings(smtp),
  });
  const env = kit.environmentFor(services, { NIGHTMILL_API_PASSWORD: API_PASSWORD, SEARCH_SECONDS: "0.4" });
  const tracker = cluster ? postgres : join(folder, "tracker.db");
  const { host, port, user, password, database } = postgres;
  const watcher = new pg.Pool({ host, port, user, password, database, max: 1 }).on("error", () => undefined);
  const ask = (statement) =>
    (cluster ? watcher.query(statement).then(({ rows }) => rows) : kit.rows(tracker, statement)).catch(() => []);
  const [daemons, deaths] = [{}, []];
  const start = (name) => {
    daemons[name] = kit.launch(["survey", name], { cwd: folder, env });
    daemons[name].ended.then(({ status, stderr }) => status && deaths.push(`${name} ended by itself: ${stderr}`));
  };
  const interrupt = async (server, how) => {
    await server.stop(how);
    await sleep(300 + 1000 * random());
    return server.start();
  };
  let killedAtWork = 0;
  const isExposed = {
    download: () => isDownloading(),
    pool: async () => (await ask("SELECT 1 FROM job_submits WHERE status = 'running' AND queue_id IS NULL")).length > 0,
    upload: async () =>
      (await watcher.query("SELECT 1 FROM pg_locks WHERE relation = to_regclass('uploads')").catch(() => ({})))
        .rowCount > 0,
  };
  const killDaemon = (name) => async () => {
    const { child, ended } = daemons[name];
    // One that is still loading has nothing to lose.
    if (!(await ask(`SELECT 1 FROM daemons WHERE pid = ${child.pid}`)).length) return false;
    // Most random moments find a daemon asleep, so the kill waits a little for one that can do harm.
    const deadline = Date.now() + 3000 * random();
    let exposed = false;
    while (!exposed && Date.now() < deadline) exposed = await sleep(15).then(isExposed[name]);
    child.kill("SIGKILL");
    killedAtWork += Number(exposed);
    await ended;
    start(name);
    return true;
  };
  const killWorker = async () => {
    for (const { output_dir } of await ask("SELECT output_dir FROM job_submits WHERE status = 'running'")) {
      try {
        const pid = Number(/as process (\d+)/.exec(readFileSync(join(output_dir, "job/job.log"), "utf8"))[1]);
        if (readFileSync(`/proc/${pid}/cmdline`, "utf8").includes(output_dir)) return signal(pid, "SIGKILL");
      } catch {}
    }
    return false;
  };
  const beamFolder = join(folder, "downloads/beams");
  const isDownloading = () => existsSync(beamFolder) && readdirSync(beamFolder).some((name) => name.endsWith(".part"));
  const breakers = {
    ...Object.fromEntries(DAEMONS.map((name) => [`${name} killed`, killDaemon(name)])),
    "worker killed": killWorker,
    "transfer cut": () => isDownloading() && ftp.cut() > 0,
    "database stopped": () => interrupt(postgres.server),
    "mail stopped": () => interrupt(smtp.server, "SIGKILL"),
    ...(cluster && { "queue stopped": () => interrupt(slurm.controller, "SIGKILL") }),
  };
  const injected = Object.fromEntries(Object.keys(breakers).map((name) => [name, 0]));
  let [peakBytes, lastBytes, finished] = [0, 0, 0];
  // The lesser of two looks, since one look can count both a file that is going and the one that takes its place.
  const meter = setInterval(() => {
    const bytes = bytesUnder(join(folder, "downloads"));
    [peakBytes, lastBytes] = [Math.max(peakBytes, Math.min(bytes, lastBytes)), bytes];
  }, 100);
  try {
    await kit.nightmill(["survey", "init"], { cwd: folder, env });
    for (const name of DAEMONS) start(name);
    // The budget fills while the pool is away.
    daemons.pool.child.kill("SIGKILL");
    const log = () => (existsSync(join(folder, "survey.log")) ? readFileSync(join(folder, "survey.log"), "utf8") : "");
    await kit.until("the budget is full", () => log().includes("does not fit within space_to_use"));
    start("pool");
    // Faults keep pace with the work and not the clock, so that a slow machine meets as many as a fast one.
    const shuffled = () =>
      Object.keys(breakers)
        .map((name) => [random(), name])
        .sort()
        .map(([, name]) => name);
    const schedule = Array.from({ length: rounds }, shuffled).flat();
    const [due, planned] = [[], schedule.length];
    for (let movedAt = Date.now(), resumedAt = 0; finished < jobs && deaths.length === 0; await sleep(100)) {
      while (schedule.length > 0 && finished >= 0.7 * jobs * (1 - schedule.length / planned))
        due.push(schedule.shift());
      // One that finds no target stays due.
      for (const name of due.splice(0)) {
        if (await breakers[name]()) {
          injected[name]++;
          await sleep(600 * random());
        } else due.push(name);
      }
      const [row] = await ask(
        "SELECT sum(count) AS count FROM totals WHERE kind = 'jobs' AND status IN ('uploaded', 'terminal_failure')",
      );
      if (Number(row?.count) > finished) {
        [finished, movedAt] = [Number(row.count), Date.now()];
        onProgress(finished);
      }
      if (Date.now() - Math.max(movedAt, resumedAt) > 4000) {
        slurm?.resume();
        resumedAt = Date.now();
      }
      if (Date.now() - movedAt > STALL_MILLISECONDS)
        deaths.push(
          `It stalled. The log ends:\n${log().slice(-3000)}${slurm ? spawnSync("squeue", { env }).stdout : ""}`,
        );
    }
    const tidy = "SELECT 1 FROM emails WHERE status = 'new' UNION SELECT 1 FROM jobs WHERE raw = 'spent'";
    if (finished >= jobs) await kit.until("the mail is sent", async () => (await kit.rows(tracker, tidy)).length === 0);
    await kit.nightmill(["survey", "stop"], { cwd: folder, env });
    const found = await audit(beams, tracker, postgres, kit.mailIn(smtp));
    const [{ resumed }] = await ask("SELECT count(*) AS resumed FROM download_attempts WHERE first_byte > 0");
    const said = [
      log(),
      ...kit.mailIn(smtp).map(({ text }) => text),
      ...kit
        .filesUnder(join(folder, "results"))
        .filter((file) => file.includes("/job/"))
        .map((file) => readFileSync(file, "utf8")),
    ].join();
    const leaks = [API_PASSWORD, "store%26pass", postgres.password, ftp.password, smtp.password].filter((secret) =>
      said.includes(secret),
    );
    const faults = [
      ...deaths,
      ...found.faults,
      ...leaks.map((secret) => `${secret} was written down`),
      ...kit.filesUnder(join(folder, "downloads")).map((file) => `${file} was left behind`),
      ...(peakBytes > BUDGET_BYTES ? [`Downloads took ${peakBytes} bytes, of a budget of ${BUDGET_BYTES}`] : []),
    ];
    return {
      ...found,
      faults,
      injected,
      killedAtWork,
      strays: log().split(" from the queue: ").length - 1,
      resumed: Number(resumed),
      budgetUsed: peakBytes / BUDGET_BYTES,
    };
  } finally {
    clearInterval(meter);
    for (const { child } of Object.values(daemons))
      if (child.exitCode === null && !child.signalCode)
        for (const pid of [...descendantsOf(child.pid), child.pid]) signal(pid, "SIGKILL");
    await watcher.end();
    await restores.close();
    await services.stop();
  }
}
