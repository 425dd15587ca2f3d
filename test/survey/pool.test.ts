import { appendFileSync, existsSync, readFileSync, rmSync } from "node:fs";
import { basename, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, beforeEach, describe, expect, test } from "vitest";
import { NEEDS, startServices } from "../../scripts/services.js";
import { retryJob, stopDaemons, stopJob } from "../../src/survey/actions.js";
import { jobHistory, surveyStatus } from "../../src/survey/status.js";
import { lacks, scratch } from "../support/environment.js";
import {
  configure,
  filesUnder,
  mailIn,
  mailSettings,
  mockBeam,
  nightmill,
  noise,
  OWN_QUEUE,
  sha256,
  until,
  writeFiles,
} from "./harness.js";
import { newSurvey } from "./in-process.js";

const beams = (...sources) => writeFiles(scratch(), Object.assign({}, ...sources.map((source) => mockBeam(source))));
const night = (...names) => Object.fromEntries(names.map((name) => [name, noise(name, 100)]));
const names = (folder) => filesUnder(folder).map((file) => basename(file));

const ownQueue = (...plan) => ({ jobpooler: { queue_manager: OWN_QUEUE, queue_options: plan } });

describe("jobs", () => {
  test("are retried before new work, fail for good with their reason, and can be retried by hand", async () => {
    const survey = newSurvey({ jobpooler: { max_jobs_running: 1 } });
    await survey.add(beams("BAD", "FLAKY", "GOOD"));
    await survey.run();
    expect(await survey.states("jobs")).toEqual(["terminal_failure", "uploaded", "uploaded"]);
    const attempts = await survey.tracked("SELECT job_id, status FROM job_submits ORDER BY id");
    expect(attempts.map(({ job_id, status }) => `${job_id} ${status}`)).toEqual([
      "1 processing_failed",
      "1 processing_failed",
      "2 processing_failed",
      "2 uploaded",
      "3 uploaded",
    ]);
    const { counts, jobs } = await survey.use(surveyStatus);
    expect(counts.jobs).toEqual({ terminal_failure: 1, uploaded: 2 });
    expect(jobs).toMatchObject([{ id: 1, details: expect.stringMatching(/status 3.*cannot be searched/s) }]);

    await survey.use((open) => retryJob(open, 1));
    await survey.use((open) => retryJob(open, 3));
    await expect(survey.use((open) => retryJob(open, 1))).rejects.toThrow(/Only a finished job/);
    await survey.run();
    expect((await survey.use((open) => jobHistory(open, 1))).submits).toHaveLength(4);
    expect(await survey.results("SELECT job_id FROM current_uploads ORDER BY job_id")).toEqual([
      { job_id: 2 },
      { job_id: 4 },
    ]);
  });

  test("half a beam waits for the other, and a file is tracked once", async () => {
    const survey = newSurvey();
    const [first, second] = filesUnder(beams("A"));
    await survey.add(first);
    await survey.run();
    expect((await survey.use(surveyStatus)).incomplete).toMatchObject([
      { details: expect.stringMatching(/s0g0.00100.fits waits for its other sub-band/) },
    ]);
    expect((await survey.add(first, second, beams("A"))).map(({ result }) => result)).toEqual([
      "known",
      "added",
      "known",
      "known",
    ]);
    await survey.run();
    expect(await survey.states("jobs")).toEqual(["uploaded"]);
    expect((await survey.use(surveyStatus)).incomplete).toEqual([]);
  });

  test("a watched night is taken when it has settled, and done again when a frame comes late or changes", async () => {
    const survey = newSurvey({ download: { settle_time: 1 } });
    const frames = night("it's $(a) night/a.fits", "it's $(a) night/cal/b.fits", "it's $(a) night/d.fits");
    const [a, b, d] = Object.entries(frames).map((entry) => Object.fromEntries([entry]));
    writeFiles(survey.at("incoming"), a);
    const running = survey.run();
    await sleep(200);
    writeFiles(survey.at("incoming"), b);
    await running;
    expect(await survey.tracked("SELECT job_id FROM job_files")).toEqual([{ job_id: 1 }, { job_id: 1 }]);
    writeFiles(survey.at("incoming"), d);
    appendFileSync(survey.at("incoming", Object.keys(d)[0]), "more");
    appendFileSync(survey.at("incoming", Object.keys(b)[0]), "more");
    await survey.run();
    const [latest] = await survey.results(
      "SELECT name, job_id, details FROM current_uploads u JOIN candidates ON upload_id = u.id",
    );
    expect(latest).toMatchObject({ name: "it's $(a) night", job_id: 2 });
    expect(JSON.parse(latest.details).read).toBe(
      sha256(...filesUnder(survey.at("incoming")).map((file) => readFileSync(file))),
    );
  });

  test("keep to the running limit, and can be stopped politely, as a failure, or for good", async () => {
    const survey = newSurvey({ basic: { delete_rawdata: true, delete_added: true }, jobpooler: { max_attempts: 1 } });
    const raw = beams("SLOW1", "SLOW2", "SLOW3");
    await survey.add(raw);
    const stop = (id, mode) => survey.use((open) => stopJob(open, id, mode));
    const submitted = (count) =>
      until(
        "it is submitted",
        async () => (await survey.tracked("SELECT 1 FROM job_submits WHERE queue_id NOT NULL")).length === count,
      );
    await survey.running(["pool"], async () => {
      await submitted(2);
      await sleep(400);
      expect(await survey.states("jobs")).toEqual(["submitted", "submitted", "new"]);
      await expect(stop(3, "requeue")).rejects.toThrow(/--abandon/);
      await stop(3, "abandon");
      await stop(1, "requeue");
      await submitted(3);
      await stop(1, "fail");
      await stop(2, "abandon");
      await until("all have ended", async () =>
        (await survey.states("jobs")).every((state) => state === "terminal_failure"),
      );
    });
    expect(await survey.states("job_submits")).toEqual(["stopped", "stopped", "stopped"]);
    expect(names(raw)).toHaveLength(6);
  });

  test("a job that stays in the queue after its attempt has ended is removed, and blocks no other", async () => {
    const survey = newSurvey({ jobpooler: { max_jobs_running: 1, result_wait: 0.2 } });
    await survey.add(beams("SLOW", "Z"));
    await survey.running(["pool"], async () => {
      const [submit] = await until("it is submitted", async () => {
        const found = await survey.tracked("SELECT * FROM job_submits WHERE queue_id NOT NULL");
        return found.length > 0 && found;
      });
      writeFiles(submit.output_dir, { "job/outcome.json": '{"format": 1}' });
      await until("the next is submitted", async () => (await survey.states("job_submits")).length > 1, 40);
      expect(survey.log()).toContain(`Removed ${submit.queue_id} from the queue`);
      await until("it is processed", async () => (await survey.states("jobs"))[1] === "processed");
    });
  });

  test("a daemon runs once at a time, shows in the status, and ends when asked", async () => {
    const survey = newSurvey();
    await survey.running(["pool"], async () => {
      await until("it runs", async () => (await survey.use(surveyStatus)).daemons[1].pid);
      const second = await nightmill(["survey", "pool"], { cwd: survey.folder });
      expect(second).toMatchObject({
        status: 2,
        stderr: expect.stringContaining(`running already (process ${process.pid}`),
      });
      expect(await survey.use(stopDaemons)).toEqual({ stopped: ["pool"], busy: [] });
    });
  });
});

describe("raw data", () => {
  test.each([
    [{}, 2, 2],
    [{ delete_rawdata: true }, 0, 2],
    [{ delete_rawdata: true, delete_added: true }, 0, 0],
  ])("with %o, after the upload, %i downloads and %i added files are left", async (basic, downloaded, added) => {
    const [source, byHand] = [beams("A"), beams("B")];
    const survey = newSurvey({ basic, download: { folders: [source] } });
    await survey.add(byHand);
    await survey.run("download", "pool");
    expect([await survey.states("jobs"), names(survey.at("downloads")).length, names(byHand).length]).toEqual([
      ["processed", "processed"],
      2,
      2,
    ]);
    await survey.run();
    expect([survey.at("downloads"), byHand, source].map((folder) => names(folder).length)).toEqual([
      downloaded,
      added,
      2,
    ]);
  });

  test("a file that changed after it was processed is not deleted", async () => {
    const survey = newSurvey({ basic: { delete_rawdata: true, delete_added: true } });
    const raw = writeFiles(scratch(), night("a.fits", "b.fits"));
    await survey.add(raw);
    await survey.run("pool");
    appendFileSync(join(raw, "b.fits"), "new data");
    await survey.run();
    expect(names(raw)).toEqual(["b.fits"]);
  });

  test("a frame that comes after its night was deleted is kept, and is not reduced alone", async () => {
    const survey = newSurvey({ basic: { delete_rawdata: true, delete_added: true } });
    for (const frame of ["n/a.fits", "n/late.fits"]) {
      writeFiles(survey.at("incoming"), night(frame));
      await survey.run();
    }
    expect(await survey.tracked("SELECT details FROM jobs WHERE status = 'terminal_failure'")).toEqual([
      { details: "It lacks 1 file: a.fits was deleted after an earlier job." },
    ]);
    expect(names(survey.at("incoming"))).toEqual(["late.fits"]);
  });

  test("a night whose owner took a frame away fails, and is done without it on a retry", async () => {
    const survey = newSurvey({ jobpooler: { max_attempts: 1 }, processing: { base_working_directory: "scratch" } });
    const raw = writeFiles(scratch(), night("a.fits", "b.fits"));
    await survey.add(raw);
    rmSync(join(raw, "b.fits"));
    await survey.run();
    expect((await survey.use(surveyStatus)).jobs[0].details).toMatch(/b.fits: it does not exist/);
    await survey.use((open) => retryJob(open, 1));
    await survey.run();
    expect(await survey.results("SELECT filename FROM headers")).toEqual([{ filename: "a.fits" }]);
    expect([existsSync(survey.at("scratch")), filesUnder(survey.at("scratch"))]).toEqual([true, []]);
  });
});

describe("a user's own queue", () => {
  test.each([
    [
      "a transient fault uses no attempt",
      ["down", "down", "down", "run"],
      ["stopped", "stopped", "stopped", "uploaded"],
    ],
    ["a refusal uses one", ["refuse", "run"], ["submission_failed", "uploaded"]],
    ["a job that vanishes uses one", ["lose", "run"], ["processing_failed", "uploaded"]],
    ["a job that ran though its answer was lost is not run again", ["unanswered"], ["uploaded"]],
  ])("%s", async (_, plan, attempts) => {
    const survey = newSurvey(ownQueue(...plan));
    await survey.add(beams("A"));
    await survey.run();
    expect(await survey.states("job_submits")).toEqual(attempts);
  });

  test("gets nothing while it has max_jobs_queued waiting", async () => {
    const survey = newSurvey(ownQueue("full"));
    await survey.add(beams("A"));
    await survey.running(["pool"], () =>
      until("there is a job", async () => (await survey.states("jobs")).length).then(() => sleep(300)),
    );
    expect(await survey.states("jobs")).toEqual(["new"]);
  });

  test("that refuses everything stops the pool before it has failed the whole survey", async () => {
    const survey = newSurvey(ownQueue("refuse"));
    await survey.add(beams(..."ABCDEFGHIJ"));
    expect(await survey.run()).toBe(false);
    expect((await survey.states("jobs")).filter((state) => state === "new")).toHaveLength(5);
  });
});

describe.skipIf(lacks(...NEEDS.smtp))("email", () => {
  let services;
  beforeAll(async () => {
    services = await startServices(["smtp"]);
  });
  afterAll(() => services?.stop());
  beforeEach(() => filesUnder(services.smtp.mailbox).forEach((file) => void rmSync(file)));
  const email = (more) => ({
    email: { ...mailSettings(services.smtp), smtp_password: services.smtp.password, ...more },
  });
  const subjects = () =>
    mailIn(services.smtp)
      .map(({ subject }) => subject.replace(/.*\) /, ""))
      .sort();
  const refusing = () => ownQueue("refuse");

  test.each([
    [{ send_on_terminal_failures: false }, ["failed for good", "failed, and will be retried"]],
    [{ send_on_failures: false }, ["failed for good"]],
    [{ send_on_failures: false, send_on_terminal_failures: false }, []],
  ])("with %o", async (settings, expected) => {
    const survey = newSurvey({ ...refusing(), ...email(settings) });
    await survey.add(beams("A"));
    await survey.run();
    expect(subjects()).toEqual(expected);
    for (const { text } of mailIn(services.smtp))
      expect(text).toMatch(/To: observer@example.org.*The node is on fire/s);
  });

  test("waits in the tracker until the server takes it", async () => {
    const queue = refusing();
    const survey = newSurvey({ ...queue, ...email({ smtp_password: "wrong" }) });
    await survey.add(beams("A"));
    await survey.run();
    expect([subjects(), await survey.states("emails")]).toEqual([[], ["new", "new"]]);
    configure(survey.folder, { ...queue, ...email() });
    await survey.run();
    expect(subjects()).toHaveLength(2);
  });

  test("tells of a daemon that stops, whose job loses no attempt", async () => {
    const survey = newSurvey({ ...ownQueue("fatal"), ...email() });
    await survey.add(beams("A"));
    expect(await survey.run()).toBe(false);
    expect(mailIn(services.smtp)).toMatchObject([
      {
        subject: expect.stringMatching(/pool daemon .* has stopped/),
        text: expect.stringContaining("No such partition"),
      },
    ]);
    expect(await survey.tracked("SELECT status, attempts FROM jobs")).toEqual([{ status: "retrying", attempts: 0 }]);
  });
});
