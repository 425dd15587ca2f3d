// What leaves the observatory at the end of a night: spectra for the marshal, and the report by email.
import { existsSync, statSync } from "node:fs";
import { basename, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { userMessage } from "../base/errors.js";
import { hashValue } from "../base/files.js";
import type { FinalSpectrum } from "../engine/finish/spectra.js";
import { readRecord } from "../engine/log/memo.js";
import type { Store } from "../engine/tasks/store.js";
import { redactor } from "./config/read.js";
import type { Config } from "./config/settings.js";
import { backOffMilliseconds, Unavailable } from "./errors.js";
import { sendMail, subjectOf } from "./mail.js";
import { postSpectrum } from "./upload/marshal.js";

const ATTEMPTS = 3;
/** Someone is waiting for the command, unlike for a survey's daemon. */
const LONGEST_FIRST_WAIT_SECONDS = 2;
/** Many servers refuse a mail of over 10 MB, and encoding adds a third. */
const ATTACHED_BYTES = 7 << 20;
const MAIL_FILE = "mailed.json";

export type Mailing = { readonly state: "sent" | "sent before" } | { readonly state: "failed"; readonly fault: string };

async function persisting<T>({ background }: Config, act: () => Promise<T>): Promise<T> {
  for (let failures = 1; ; failures++) {
    try {
      return await act();
    } catch (error) {
      if (!(error instanceof Unavailable) || failures === ATTEMPTS) throw error;
      await sleep(backOffMilliseconds(Math.min(background.retry_wait, LONGEST_FIRST_WAIT_SECONDS), failures));
    }
  }
}

function faultOf(config: Config, error: unknown): string {
  const message = userMessage(error);
  if (!message) throw error;
  return redactor(config)(message);
}

/** Posts the good spectra that the marshal lacks. Once it is found to be down, it is not asked again. */
export async function uploadSpectra(
  config: Config,
  output: string,
  spectra: readonly FinalSpectrum[],
  onProgress?: (done: number, total: number, object: string) => void,
): Promise<FinalSpectrum[]> {
  let outage: FinalSpectrum["upload"];
  const post = async ({ path, object, classification }: FinalSpectrum): Promise<FinalSpectrum["upload"]> => {
    try {
      const { id } = await persisting(config, () =>
        postSpectrum(config.marshal, join(output, path), object, { classification }),
      );
      return { id };
    } catch (error) {
      const failure = { fault: faultOf(config, error) };
      if (error instanceof Unavailable) outage = failure;
      return failure;
    }
  };
  const results: FinalSpectrum[] = [];
  for (const spectrum of spectra) {
    onProgress?.(results.length, spectra.length, spectrum.object);
    results.push(spectrum.verdict === "good" ? { ...spectrum, upload: outage ?? (await post(spectrum)) } : spectrum);
  }
  return results;
}

/** Sends the report, unless these recipients have had the same one. `files` count from the output folder. */
export async function mailReport(
  config: Config,
  store: Store,
  { title, text }: { title: string; text: string },
  files: readonly string[],
  resend: boolean,
): Promise<Mailing> {
  const key = hashValue([config.email.recipient, title, text]);
  if (!resend && readRecord<{ key: string }>(store.statePath(MAIL_FILE))?.key === key) return { state: "sent before" };
  const present = files.map((file) => join(store.folder, file)).filter((path) => existsSync(path));
  let bytes = 0;
  const attachments = present
    .filter((path) => {
      bytes += statSync(path).size;
      return bytes <= ATTACHED_BYTES;
    })
    .map((path) => ({ filename: basename(path), path }));
  const omitted = present.length - attachments.length;
  const body = omitted > 0 ? `${text}\nFor their size, ${omitted} of the plots are not attached.\n` : text;
  // A mail that is sent again after a crash has the same identity, so that readers can fold the two.
  const messageId = resend ? undefined : `<${key.slice(0, 32)}@nightmill.invalid>`;
  try {
    await persisting(config, () =>
      sendMail(config.email, { subject: subjectOf(config, title), text: body, attachments, messageId }),
    );
  } catch (error) {
    return { state: "failed", fault: faultOf(config, error) };
  }
  store.writeJson(store.statePath(MAIL_FILE), { format: 1, key });
  return { state: "sent" };
}
