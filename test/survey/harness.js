import { spawn } from "node:child_process";
import { createCipheriv, createHash } from "node:crypto";
import { once } from "node:events";
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import Sqlite from "libsql";
import pg from "pg";
import { stringify } from "smol-toml";

const BIN = fileURLToPath(new URL("../../bin/nightmill.js", import.meta.url));
export const OWN_QUEUE = fileURLToPath(new URL("own-queue.js", import.meta.url));
export const STAND_IN = [fileURLToPath(new URL("search.sh", import.meta.url)), "{output}", "{files}"];

export const sha256 = (...parts) => createHash("sha256").update(Buffer.concat(parts)).digest("hex");

/** The same bytes for the same name. */
export function noise(name, size) {
  return createCipheriv("aes-128-ctr", createHash("md5").update(name).digest(), Buffer.alloc(16)).update(
    Buffer.alloc(size),
  );
}

/** The two sub-band files of a Mock beam, by name, filled with noise. */
export function mockBeam(source, size = 2000, beam = 0) {
  const names = [0, 1].map((band) => `4bit-p2030.20100810.${source}.b${beam}s${band}g0.00100.fits`);
  return Object.fromEntries(names.map((name) => [name, noise(name, size)]));
}

export function writeFiles(folder, files) {
  for (const [name, bytes] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), bytes);
  }
  return folder;
}

export function filesUnder(folder) {
  if (!existsSync(folder)) return [];
  const entries = readdirSync(folder, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  return entries.map((entry) => join(entry.parentPath ?? entry.path, entry.name)).sort();
}

/** Writes a survey.toml with short waits, and the stand-in for a search. */
export function configure(folder, tables = {}) {
  const quick = {
    background: { sleep: 0.1, retry_wait: 0.05, screen_output: false },
    download: { settle_time: 0, min_free_space: 0 },
    jobpooler: { result_wait: 1, max_jobs_running: 2 },
    processing: { command: STAND_IN },
  };
  const merged = Object.keys({ ...quick, ...tables }).map((table) => [table, { ...quick[table], ...tables[table] }]);
  writeFileSync(join(folder, "survey.toml"), stringify(Object.fromEntries(merged)), { mode: 0o600 });
  return folder;
}

export const ftpSettings = ({ host, port, user, cert }) => ({
  ftp_host: host,
  ftp_port: port,
  ftp_username: user,
  ca_file: cert,
});
export const databaseSettings = ({ host, port, user, database }) => ({ host, port, username: user, database });
export const trackerAddress = ({ host, port, user, database }) => `postgresql://${user}@${host}:${port}/${database}`;

export function mailSettings({ host, port, user, cert }) {
  return {
    enabled: true,
    smtp_host: host,
    smtp_port: port,
    smtp_username: user,
    ca_file: cert,
    recipient: "observer@example.org",
  };
}

/** The environment that leads a command to the services, with their passwords. */
export function environmentFor({ slurm, postgres, ftp, smtp }, more = {}) {
  return {
    ...process.env,
    SLURM_CONF: slurm?.conf,
    NIGHTMILL_DB_PASSWORD: postgres?.password,
    NIGHTMILL_TRACKER_PASSWORD: postgres?.password,
    NIGHTMILL_FTP_PASSWORD: ftp?.password,
    NIGHTMILL_SMTP_PASSWORD: smtp?.password,
    ...more,
  };
}

/** Starts a command without blocking, since the stand-ins answer from this process. */
export function launch(args, options = {}) {
  const child = spawn(process.execPath, [BIN, ...args], { stdio: ["ignore", "pipe", "pipe"], ...options });
  const texts = [child.stdout, child.stderr].map(async (stream) => (await stream.toArray()).join(""));
  const ended = Promise.all([once(child, "exit"), ...texts]).then(([[status], stdout, stderr]) => ({
    status,
    stdout,
    stderr,
  }));
  return { child, ended };
}

export const nightmill = (args, options) => launch(args, options).ended;

export async function until(what, holds, seconds = 90) {
  for (const deadline = Date.now() + 1000 * seconds; Date.now() < deadline; await sleep(50)) {
    const value = await holds();
    if (value) return value;
  }
  throw new Error(`Gave up waiting until ${what}.`);
}

/** Reads a database through its own driver, and none of nightmill's code. */
export async function rows(database, statement) {
  if (typeof database === "string") {
    const connection = new Sqlite(database);
    try {
      connection.exec("PRAGMA busy_timeout = 30000");
      return connection.prepare(statement).all();
    } finally {
      connection.close();
    }
  }
  const { host, port, user, password } = database;
  const client = new pg.Client({ host, port, user, password, database: database.database });
  client.on("error", () => undefined);
  await client.connect();
  return (await client.query(statement).finally(() => client.end())).rows;
}

export function mailIn({ mailbox }) {
  return filesUnder(join(mailbox, "new")).map((file) => {
    const text = readFileSync(file, "utf8")
      .replace(/=\r?\n/g, "")
      .replace(/\r?\n[ \t]+/g, " ");
    return { text, subject: /^Subject: (.*)$/m.exec(text)[1], id: /^Message-ID: (.*)$/im.exec(text)[1] };
  });
}
