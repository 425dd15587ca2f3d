import { join } from "node:path";
import { writeAtomically } from "../../base/files.js";
import { withSettledNight } from "../../engine/finish/settled.js";
import type { FinalSpectrum } from "../../engine/finish/spectra.js";
import type { Summary } from "../../engine/summary.js";
import type { Store } from "../../engine/tasks/store.js";
import { readTemplates } from "../../formats/snid-templates.js";
import { FINAL_REPORT, finalReport } from "../../report/final-report.js";
import { classifyNight } from "../../report/final-types.js";
import { writeSedmFilesIn } from "../../report/sedm-files.js";
import { loadConfig } from "../../survey/config/read.js";
import { type Mailing, mailReport, uploadSpectra } from "../../survey/send-night.js";
import { Exit } from "../options.js";
import { ProgressDisplay, plain } from "../terminal.js";

interface FinishFlags {
  readonly templates?: string;
  readonly config?: string;
  readonly upload: boolean;
  readonly email: boolean;
  readonly resend?: boolean;
  readonly json?: boolean;
}

interface Outcome {
  readonly spectra: FinalSpectrum[];
  readonly text: string;
  readonly email?: Mailing;
}

export async function execute(output: string, flags: FinishFlags): Promise<number> {
  const config = loadConfig(flags.config);
  const library = flags.templates === undefined ? undefined : readTemplates(flags.templates);
  const say = (line: string): void => console.error(plain(line));
  for (const note of library?.notes ?? []) say(`warning: ${note}`);
  const settings = config.file ?? "a file given by --config";
  if (flags.upload && !config.marshal.url) say(`Nothing is uploaded: that needs marshal.url in ${settings}.`);
  if (flags.email && !config.email.enabled) say(`No email is sent: that needs email.enabled in ${settings}.`);

  const display = new ProgressDisplay();
  const progress = (stage: string) => (done: number, total: number, activity: string) =>
    display.update({ stage, done, total, activity });
  const finish = async (store: Store, summary: Summary): Promise<Outcome> => {
    let spectra = await classifyNight(store, summary, library, progress("classifying"));
    await writeSedmFilesIn(store);
    if (flags.upload && config.marshal.url)
      spectra = await uploadSpectra(config, output, spectra, progress("uploading"));
    const report = finalReport(summary, spectra);
    writeAtomically(join(output, FINAL_REPORT), report.text, store.scratch);
    if (!flags.email || !config.email.enabled) return { spectra, text: report.text };
    const files = ["report.txt", ...spectra.flatMap(({ plot }) => plot ?? [])];
    return { spectra, text: report.text, email: await mailReport(config, store, report, files, !!flags.resend) };
  };
  let waits = 0;
  const onWait = (): unknown => waits++ || say("Waiting for the watch to bring the night up to date.");
  const { spectra, text, email } = await withSettledNight(output, finish, onWait).finally(() => display.clear());

  console.log(flags.json ? JSON.stringify({ spectra, email }, null, 1) : plain(text.trimEnd()));
  const faults = spectra.flatMap(({ object, upload }) =>
    upload && "fault" in upload ? [`${object} was not uploaded. ${upload.fault}`] : [],
  );
  const recipients = config.email.recipient.join(", ");
  if (email?.state === "failed") faults.push(`The email was not sent. ${email.fault}`);
  else if (email?.state === "sent") say(`The report was sent to ${recipients}.`);
  else if (email) say(`${recipients} had this report already. To send it again, give --resend.`);
  for (const fault of faults) say(`error: ${fault}`);
  return faults.length > 0 ? Exit.partly : Exit.done;
}
