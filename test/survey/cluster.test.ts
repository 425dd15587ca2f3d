import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { NEEDS, startServices } from "../../scripts/services.js";
import { TINY_BEAM, writeMockBeam } from "../../src/simulate/pulsar/mock.js";
import { checkSurvey } from "../../src/survey/check.js";
import { DATA, lacks, python, scratch } from "../support/environment.js";
import { smallNight, writeNight } from "../support/nights.js";
import * as kit from "./harness.js";
import { restoreService } from "./stand-ins.js";

const SAME_PIXELS = `
result = []
for other in args[1:]:
    a, b = fits.open(args[0]), fits.open(other)
    result += [a[name].data.size > 1e5 and np.array_equal(a[name].data, b[name].data, equal_nan=True) for name in ("SCI", "VAR", "DQ")]
result = [bool(each) for each in result]`;

describe.skipIf(lacks(...NEEDS.slurm, ...NEEDS.postgres, ...NEEDS.ftp))("on Slurm", () => {
  let services;
  let env;
  beforeAll(async () => {
    services = await startServices(["slurm", "postgres", "ftp"]);
    env = kit.environmentFor(services, { NIGHTMILL_API_PASSWORD: "restore-me" });
  });
  afterAll(() => services?.stop());
  const squeue = (...flags) =>
    spawnSync("squeue", ["-h", ...flags], { env, encoding: "utf8" })
      .stdout.split("\n")
      .filter(Boolean);
  const summaryOf = (folder) => JSON.parse(readFileSync(join(folder, "summary.json"), "utf8"));

  test("beams go from a restore request, through FTPS, to rows in PostgreSQL that hold their pulsars", async () => {
    const pulsars = [
      { periodSeconds: 0.2531, dm: 71.5, duty: 0.04, snr: 40 },
      { periodSeconds: 0.1177, dm: 140, duty: 0.06, snr: 40 },
      undefined,
    ];
    const beams = pulsars.map((pulsar, beam) => {
      const files = writeMockBeam(scratch(), { ...TINY_BEAM, seed: beam + 1, beam, pulsars: pulsar ? [pulsar] : [] });
      return Object.fromEntries(files.map((file) => [basename(file), readFileSync(file)]));
    });
    const restores = await restoreService({ beams, ftpRoot: services.ftp.root, password: "restore-me" });
    onTestFinished(restores.close);
    const cwd = kit.configure(scratch(), {
      basic: { delete_rawdata: true, institution: "O'Brien's; --" },
      background: { jobtracker_db: kit.trackerAddress(services.postgres) },
      commondb: { ...kit.databaseSettings(services.postgres), tls: true, ca_file: services.postgres.cert },
      download: { ...restores.settings, ...kit.ftpSettings(services.ftp) },
      jobpooler: { queue_manager: "slurm", max_jobs_running: 3, max_jobs_queued: 3 },
      processing: { command: undefined, threads: 1 },
      searching: { dm: "0:200", barycentre: false, to_prepfold_sigma: 7 },
    });
    expect(await kit.nightmill(["survey", "check"], { cwd, env })).toMatchObject({ status: 0 });
    expect(await kit.nightmill(["survey", "run", "--until-idle"], { cwd, env })).toMatchObject({
      status: 0,
      stdout: expect.stringContaining("3 uploaded"),
    });
    expect(squeue("--states=CD,CG,R")).toHaveLength(3);

    const query = (statement) => kit.rows(services.postgres, statement);
    const uploads = await query("SELECT * FROM uploads ORDER BY name");
    expect(uploads).toHaveLength(3);
    for (const [beam, { id, institution, version_number }] of uploads.entries()) {
      const own = (table, rest = "") => query(`SELECT * FROM ${table} WHERE upload_id = ${id} ${rest}`);
      expect([institution, version_number]).toEqual([
        "O'Brien's; --",
        expect.stringMatching(/^nightmill \d+\.\d+\.\d+ [0-9a-f]{16}$/),
      ]);
      expect(await own("headers")).toMatchObject(
        Object.keys(beams[beam]).map((filename) => ({
          filename,
          mjd: expect.closeTo(55418.125, 3),
          ra_deg: expect.closeTo(290.8083, 3),
        })),
      );
      expect(await own("diagnostics", "AND name = 'Sigma threshold'")).toMatchObject([{ value: 7 }]);
      const [best] = await own("candidates", "AND false_alarms < 0.01 ORDER BY cand_num");
      expect(best === undefined).toBe(pulsars[beam] === undefined);
      if (!best) continue;
      expect(Math.abs(best.period - pulsars[beam].periodSeconds)).toBeLessThan(
        Math.min(4 * best.period_error, 5e-4 * best.period),
      );
      expect(Math.abs(best.dm - pulsars[beam].dm)).toBeLessThan(Math.min(4 * best.dm_error, 10));
      expect(String((await own("plots", `AND path = '${best.plot}'`))[0].data)).toContain("<svg");
    }
    expect(kit.filesUnder(join(cwd, "downloads"))).toEqual([]);
  });

  test("PostgreSQL's certificate is checked", async () => {
    const { postgres } = services;
    const commondb = { ...kit.databaseSettings(postgres), password: postgres.password, tls: true };
    expect((await checkSurvey(kit.configure(scratch(), { commondb }))).mistakes).toEqual([
      expect.stringMatching(/^commondb: .*self.signed/),
    ]);
  });

  test.skipIf(lacks("data", "python:astropy"))(
    "a real night has the same pixels from a local run, from the queue and from a survey with no settings",
    async () => {
      const [raw, cwd] = [join(DATA, "nights/lick_nickel_pluto"), scratch()];
      const spread = "50% of 'it' $x";
      await kit.nightmill(["survey", "add", raw], { cwd, env });
      const runs = [
        ["run", raw, "-o", "local"],
        ["run", raw, "-o", spread, "--queue", "slurm", "--jobs", "1"],
        ["survey", "run", "--until-idle"],
      ];
      const before = squeue("--states=all").length;
      for (const ended of await Promise.all(runs.map((args) => kit.nightmill(args, { cwd, env }))))
        expect(ended).toMatchObject({ status: 0 });
      const { products } = summaryOf(join(cwd, "local"));
      expect(squeue("--states=all")).toHaveLength(before + products.length);
      expect(summaryOf(join(cwd, spread))).toEqual(summaryOf(join(cwd, "local")));

      const { path } = products.find(({ kind }) => kind === "image");
      const [stored] = await kit.rows(
        join(cwd, "results.db"),
        `SELECT data, verdict, object FROM products WHERE path = '${path}'`,
      );
      expect(stored).toMatchObject({ verdict: "good", object: "pluto" });
      kit.writeFiles(cwd, { "uploaded.fits": Buffer.from(stored.data) });
      expect(
        python(SAME_PIXELS, join(cwd, "local", path), join(cwd, spread, path), join(cwd, "uploaded.fits")),
      ).toEqual(Array(6).fill(true));
      const headers = await kit.rows(join(cwd, "results.db"), "SELECT filename, header FROM headers");
      expect(headers).toHaveLength(10);
      for (const { filename, header } of headers.slice(0, 1))
        expect(JSON.parse(header).OBSNUM).toBe(
          python(
            'result = fits.getval(args[0], "OBSNUM")',
            kit.filesUnder(raw).find((file) => file.endsWith(filename)),
          ),
        );

      const again = await kit.nightmill([...runs[1], "--json"], { cwd, env });
      expect(JSON.parse(again.stdout).tasks.map(({ state }) => state)).toEqual(products.map(() => "reused"));
    },
  );

  test("an interrupted run takes its jobs out of the queue, and a wrong partition is named", async () => {
    const [raw, cwd] = [writeNight(smallNight({ size: 96, stars: 3 })), scratch()];
    const run = (option) =>
      kit.launch(["run", raw, "-o", "out", "--queue", "slurm", `--queue-option=${option}`], { cwd, env });
    const held = run("--hold");
    await kit.until("a job is queued", () => squeue("--states=PD").length > 0);
    held.child.kill("SIGINT");
    await held.ended;
    expect(squeue("--states=PD")).toEqual([]);
    expect(await run("--partition=none").ended).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/invalid partition/i),
    });
    expect(existsSync(join(cwd, "out/.nightmill/jobs"))).toBe(false);
  });
});
