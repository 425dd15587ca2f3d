import { InputError } from "../base/errors.js";
import { oneLine } from "../base/format.js";
import type { Config } from "./config/settings.js";
import { backOffMilliseconds, messageOf, Unavailable } from "./errors.js";
import type { DaemonName, Survey } from "./survey.js";
import type { EmailRow } from "./tracker/rows.js";
import { BATCH, type Changes } from "./tracker/tracker.js";
import { trusted } from "./web-request.js";

export type MailSettings = Config["email"];

export interface Mail {
  readonly subject: string;
  readonly text: string;
  readonly html?: string;
  readonly attachments?: { filename: string; path: string }[];
  readonly messageId?: string;
}

async function transportFor({
  smtp_host,
  smtp_port,
  smtp_security,
  smtp_username,
  smtp_password,
  ca_file,
}: MailSettings) {
  return (await import("nodemailer")).createTransport({
    host: smtp_host,
    port: smtp_port,
    secure: smtp_security === "tls",
    requireTLS: smtp_security === "starttls",
    ignoreTLS: smtp_security === "none",
    auth: smtp_username ? { user: smtp_username, pass: smtp_password } : undefined,
    tls: trusted(ca_file),
    connectionTimeout: 20_000,
    socketTimeout: 60_000,
    disableUrlAccess: true,
  });
}

function mailFault({ smtp_host, smtp_port }: MailSettings, error: unknown): InputError {
  const { code, responseCode = 0 } = error as { code?: string; responseCode?: number };
  const Fault = code === "EMESSAGE" && responseCode >= 500 ? InputError : Unavailable;
  return new Fault(`The mail server ${smtp_host}:${smtp_port}: ${messageOf(error)}.`);
}

export async function sendMail(settings: MailSettings, mail: Mail): Promise<void> {
  const envelope = { from: settings.sender ?? settings.recipient[0], to: settings.recipient };
  await (await transportFor(settings)).sendMail({ ...envelope, ...mail }).catch((error: unknown) => {
    throw mailFault(settings, error);
  });
}

/** Logs in, and sends nothing. */
export async function checkMail(settings: MailSettings): Promise<void> {
  await (await transportFor(settings)).verify().catch((error: unknown) => {
    throw mailFault(settings, error);
  });
}

export function subjectOf({ basic }: Config, what: string): string {
  return oneLine(`[nightmill${basic.survey === "unnamed" ? "" : ` ${basic.survey}`}] ${what}`);
}

/** Mail waits in the tracker, written in the same transaction as the failure that it reports, until it is sent. */
export class Outbox {
  private failures = 0;
  private notBefore = 0;

  constructor(
    private readonly survey: Survey,
    private readonly daemon: DaemonName,
  ) {}

  async report(changes: Changes, what: string, details: string, { final = true } = {}): Promise<void> {
    const { config } = this.survey;
    const { enabled, send_on_failures, send_on_terminal_failures } = config.email;
    this.survey.log(this.daemon, `${what}. ${details}`);
    if (enabled && (send_on_failures || (final && send_on_terminal_failures)))
      await changes.insert("emails", { daemon: this.daemon, subject: subjectOf(config, what), status: "new", details });
  }

  async flush(): Promise<void> {
    const { config, tracker, uuid } = this.survey;
    if (!config.email.enabled || Date.now() < this.notBefore) return;
    const statement = "SELECT * FROM emails WHERE status = 'new' AND daemon = ? ORDER BY id LIMIT ?";
    for (const email of await tracker.query<EmailRow>(statement, this.daemon, BATCH)) {
      let status: EmailRow["status"] = "sent";
      try {
        // A mail that is sent again after a crash has the same identity, so that readers can fold the two.
        const messageId = `<${email.id}.${Date.parse(email.created_at)}.${uuid}@nightmill.invalid>`;
        await sendMail(config.email, { subject: email.subject, text: `${email.details}\n`, messageId });
        this.failures = 0;
      } catch (error) {
        this.survey.log(this.daemon, `${messageOf(error)}.`);
        status = "refused";
        if (error instanceof Unavailable || !(error instanceof InputError)) {
          this.notBefore = Date.now() + backOffMilliseconds(config.background.retry_wait, ++this.failures);
          return;
        }
      }
      await tracker.change((changes) => changes.update("emails", email, { status }));
    }
  }
}
