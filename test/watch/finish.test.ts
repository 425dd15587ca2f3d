import { appendFileSync, existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { stringify } from "smol-toml";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { NEEDS, startServices } from "../../scripts/services.js";
import { withSettledNight } from "../../src/engine/finish/settled.js";
import { watchNight } from "../../src/engine/watch/watch.js";
import { readSpectrum, writeSpectrum } from "../../src/index.js";
import { DATA, lacks, python, scratch } from "../support/environment.js";
import { editLog, reduce, smallNight, writeNight } from "../support/nights.js";
import { filesUnder, mailSettings } from "../survey/harness.js";
import { marshal } from "../survey/stand-ins.js";
import { startCommand } from "./trickle.js";

const TEMPLATES = join(DATA, "spectrographs/snid/templates");
const READ_MAIL = `
import email, email.policy
mails = [email.message_from_binary_file(open(path, "rb"), policy=email.policy.default) for path in args]
result = [dict(subject=str(mail["subject"]), text=mail.get_body().get_content(), files={part.get_filename(): part.get_content()[:4].decode() for part in mail.iter_attachments()}) for mail in mails]`;

/** An output folder in which each target has the real spectrum of the type Ia SN 2019yvq. */
function nightOf(targets) {
  const output = scratch();
  const spectrum = readSpectrum(join(DATA, "spectrographs/sedm/spectra/ZTF19adcecwu_20200115_P60_v1.ascii"));
  spectrum.header.set("FLUXCAL", "sensitivity.fits").set("MJD-OBS", 58863.4);
  const products = targets.map(([object, verdict], i) => {
    const path = `products/${i}_spectrum.fits`;
    writeSpectrum(join(output, path), spectrum);
    return { kind: "spectrum", path, object, verdict, inputs: [`${i}.fits`], qa: {} };
  });
  const frames = targets.map(([object, , type = "science"], i) => {
    return { file: `${i}.fits`, type, object, used: true, setup: "", date: "2020-01-15T09:00:00" };
  });
  const problems = [{ severity: "warning", file: "raw/1.fits", message: "It was cloudy." }];
  writeFileSync(join(output, "summary.json"), JSON.stringify({ format: 1, version: "0", frames, products, problems }));
  return output;
}

describe.skipIf(lacks("data", "python:astropy", ...NEEDS.smtp))("finish", () => {
  let services;
  beforeAll(async () => {
    services = await startServices(["smtp"]);
  });
  afterAll(() => services?.stop());
  const mailbox = () => filesUnder(join(services.smtp.mailbox, "new"));

  async function finishing(targets) {
    for (const file of mailbox()) rmSync(file);
    const portal = await marshal({ token: "s3cret", sources: ["SN 2019yvq", "hazy", "Feige 34"] });
    onTestFinished(portal.close);
    const [output, config] = [nightOf(targets), join(scratch(), "site.toml")];
    const tables = { marshal: { url: portal.url, instrument_id: 2 }, email: mailSettings(services.smtp) };
    writeFileSync(config, stringify({ ...tables, basic: { survey: "P60" }, background: { retry_wait: 0.05 } }));
    const finish = async (args = [], password = services.smtp.password) => {
      const env = { ...process.env, NIGHTMILL_MARSHAL_TOKEN: "s3cret", NIGHTMILL_SMTP_PASSWORD: password };
      const command = startCommand(["finish", output, "-c", config, ...args], { env });
      return { status: await command.ended, said: command.said, printed: command.printed };
    };
    return { portal, output, finish };
  }

  test("classifies, then uploads the good targets and mails the report, each once", async () => {
    const targets = [
      ["SN 2019yvq", "good"],
      ["hazy", "doubtful"],
      ["Feige 34", "good", "standard"],
    ];
    const { portal, output, finish } = await finishing(targets);
    const looked = await finish(["--templates", TEMPLATES, "--no-upload", "--no-email", "--json"]);
    const [{ classification, plot }] = JSON.parse(looked.printed).spectra;
    // Miller et al. 2020 give z = 0.0094.
    expect(classification).toMatchObject({ transientType: "Ia", redshift: expect.closeTo(0.0094, 1.7) });
    expect([looked.status, portal.spectra, mailbox(), existsSync(join(output, plot))]).toEqual([0, [], [], true]);

    portal.faults.push("cut");
    expect((await finish()).status).toBe(0);
    expect(await finish()).toMatchObject({ status: 0, said: expect.stringContaining("--resend") });
    expect(portal.spectra).toMatchObject([{ obj_id: "SN 2019yvq", altdata: { classification } }]);
    const text = readFileSync(join(output, "final-report.txt"), "utf8");
    expect(text).toMatch(
      /SN 2019yvq +good +Ia .*spectrum 1\n +hazy +doubtful .*not uploaded\n.*1.fits: It was cloudy/s,
    );
    expect(python(READ_MAIL, ...mailbox())).toEqual([
      { subject: "[nightmill P60] Night of 2020-01-15: 3 products", text, files: { "0_spectrum.pdf": "%PDF" } },
    ]);
  });

  test("tells of a server that is down or refuses, and catches up later", async () => {
    const { portal, finish } = await finishing([
      ["unknown", "good"],
      ["SN 2019yvq", "good"],
    ]);
    portal.faults.push(503, 503, 503);
    const failed = await finish([], "wrong");
    expect(failed.said).toMatch(/unknown was not.*Invalid object ID.*\n.*2019yvq was not.*503.*\n.*email was not sent/);
    expect([failed.status, portal.spectra, mailbox()]).toEqual([1, [], []]);
    expect((await finish()).status).toBe(1);
    expect(portal.spectra).toHaveLength(1);
    expect(python(READ_MAIL, ...mailbox())[0].text).toMatch(/unknown .*UPLOAD FAILED.*\n.*spectrum 1/);
  });
});

test("nothing is sent from a night whose products are not what the user last asked for", async () => {
  const raw = writeNight(smallNight({ size: 128, stars: 15, flats: 0, biases: 0 }));
  const { output, product } = await reduce(raw);
  const inputs = () => withSettledNight(output, async (_, { products }) => products[0].inputs.length);
  expect(await inputs()).toBe(3);
  editLog(join(output, "log.csv"), "sim0001", { use: "no" });
  await expect(inputs()).rejects.toThrow(/log.csv has changed/);

  const stopper = new AbortController();
  let answer;
  const onStart = () => (answer = inputs().finally(() => stopper.abort()));
  await watchNight({ inputs: [raw], output, settleSeconds: 0.05, signal: stopper.signal, onStart });
  expect(await answer).toBe(2);
  writeFileSync(join(output, "corrections.toml"), '[product_of."a.fits".gradeProduct]\nquality = 3');
  await expect(inputs()).rejects.toThrow(/corrections.toml has changed/);
  rmSync(join(output, "corrections.toml"));
  appendFileSync(join(output, product("image").path), "x");
  await expect(inputs()).rejects.toThrow(/image.fits has been changed/);
});
