import { readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { freePort } from "../../scripts/services.js";
import { checkSurvey } from "../../src/survey/check.js";
import { loadConfig, readConfig } from "../../src/survey/config/read.js";
import { cli, scratch } from "../support/environment.js";
import { configure, writeFiles } from "./harness.js";
import { serve } from "./stand-ins.js";

const written = (content) => writeFiles(scratch(), { "survey.toml": content });

test("init writes a private file whose comments are the true defaults, and keeps one that exists", () => {
  const folder = scratch();
  const defaults = loadConfig(folder);
  expect(cli(["survey", "status"], { cwd: folder })).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("survey init"),
  });
  expect(cli(["survey", "init", folder]).status).toBe(0);
  const file = join(folder, "survey.toml");
  expect(statSync(file).mode & 0o777).toBe(0o600);
  const uncommented = readFileSync(file, "utf8").replace(/^# (\w+ = .* # (?!\(example\)).*)$/gm, (line, setting) =>
    line.includes("(example)") ? line : setting,
  );
  expect(uncommented).toMatch(/^space_to_use = /m);
  writeFiles(folder, { "survey.toml": uncommented });
  expect(loadConfig(folder)).toEqual({ ...defaults, file });
  expect(cli(["survey", "init", folder]).status).toBe(0);
  expect(readFileSync(file, "utf8")).toBe(uncommented);
});

test("check reports every mistake at once", () => {
  const folder = written(`
    sleep = 5
    [basic]
    delete_added = true
    coords_table = "absent.txt"
    pipelinedir = "/opt/pipeline2.0"
    [download]
    numdownlods = 2
    space_to_use = "lots"
    ftp_port = 70000
    temp = "incoming/new"
    [jobpooler]
    max_jobs_queue = 0
    queue_manager = "slurn"
    [processing]
    set = ["stackFrames:operation=medain"]
    [searching]
    hi_accel_zmx = 50
    [emial]
    enabled = true`);
  const { status, stdout } = cli(["survey", "check", "--json", "--offline", "-c", folder]);
  const { mistakes, notes } = JSON.parse(stdout);
  expect(status).toBe(2);
  expect(notes).toEqual(["basic.pipelinedir: nightmill does not need it."]);
  const expected = [
    /^sleep: .*background.sleep\?/,
    /^download.numdownlods: .*download.numdownloads\?/,
    /^\[emial\]: .*email\?/,
    /^download.ftp_port: .*1 to 65535/,
    /^download.space_to_use: "lots" is not a size/,
    /^jobpooler.queue_manager: .*slurm\?/,
    /^jobpooler.max_jobs_queued: .*1 or more/,
    /^basic.delete_added: /,
    /^download.temp: it must lie apart/,
    /^basic.coords_table: .*absent.txt: it does not exist/,
    /^processing.set: .*"medain"/,
    /^searching: .*hi_accel_zmax\?/,
  ];
  expect(mistakes).toEqual(expected.map((pattern) => expect.stringMatching(pattern)));
});

test("check tries each server, and shows no password even when a server repeats it", async () => {
  const secret = "s3cr&t word";
  for (const name of ["DB_PASSWORD", "API_PASSWORD", "FTP_PASSWORD", "SMTP_PASSWORD", "MARSHAL_TOKEN"])
    vi.stubEnv(`NIGHTMILL_${name}`, secret);
  onTestFinished(vi.unstubAllEnvs);
  const parrot = await serve(({ url, headers }, response) =>
    response.writeHead(400, url).end(JSON.stringify({ status: "error", message: headers.authorization })),
  );
  onTestFinished(parrot.close);
  const [host, port] = ["127.0.0.1", await freePort()];
  const { mistakes } = await checkSurvey(
    configure(scratch(), {
      commondb: { host, port, username: "a" },
      download: { api_service_url: parrot.url, api_username: "a", ftp_host: host, ftp_port: port },
      marshal: { url: parrot.url, instrument_id: 2 },
      email: { enabled: true, smtp_host: host, smtp_port: port, recipient: "a@example.org" },
    }),
  );
  expect(mistakes.map((mistake) => mistake.split(":")[0])).toEqual([
    "commondb",
    "download.ftp_host",
    "download.api_service_url",
    "marshal.url",
    "email",
  ]);
  expect(mistakes.join()).toMatch(/pw=\*\*\*.*token \*\*\*/);
  expect(mistakes.join()).not.toContain("s3cr");
});

test("a password is not shown from a faulty line or an address", () => {
  expect(() => loadConfig(written("[commondb]\npassword = hunter2"))).toThrow(/^(?!.*hunter2).*line 2/s);
  const { mistakes } = readConfig(written('[background]\njobtracker_db = "postgresql://a:hunter2@localhost/db"'));
  expect(mistakes).toEqual([expect.stringMatching(/^(?!.*hunter2).*jobtracker_password/)]);
});

test("a file from another editor, with the PALFA manual's spellings, reads as the clean one", () => {
  const clean = loadConfig(
    written("[download]\nnumrestored = 9\nspace_to_use = 2147483648\n[basic]\ndelete_rawdata = true"),
  );
  const untidy = loadConfig(
    written(
      Buffer.from(
        '\ufeff[Download]\r\nNumRestores = "9"\r\nspace_to_use = "2 GiB"\r\n\r\n[basic]\r\ndelete_rawdata = "True"',
        "utf16le",
      ),
    ),
  );
  expect(() => loadConfig(written(Buffer.from('[basic]\ninstitution = "Montr\xe9al"', "latin1")))).toThrow(
    /not in UTF-8/,
  );
  expect(clean.download).toMatchObject({ numrestored: 9, space_to_use: 2 ** 31 });
  expect([untidy.download.numrestored, untidy.download.space_to_use, untidy.basic]).toEqual([9, 2 ** 31, clean.basic]);
});
