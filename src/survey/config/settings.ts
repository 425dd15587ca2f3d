import * as kind from "./kinds.js";

export interface Setting<T = unknown> {
  readonly read: (value: unknown, folder: string) => T;
  /** As it would be written in the file. */
  readonly fallback?: unknown;
  /** What `survey init` shows for a setting that has no default. */
  readonly example?: unknown;
  readonly help: string;
  /** A secret's environment variable, which wins over the file. */
  readonly variable?: string;
}

function usually<T>(fallback: unknown, read: kind.Reader<T>, help: string): Setting<T> {
  return { read, fallback, help };
}

function maybe<T>(example: unknown, read: kind.Reader<T>, help: string): Setting<T | undefined> {
  return { read, example, help };
}

function secret(variable: string): Setting<string | undefined> {
  return { read: kind.secret, example: "", variable, help: `Or set ${variable}` };
}

const port = kind.whole(1, 65535);
const paths = kind.listOf(kind.path);
const places = kind.listOf(kind.pathOrWebAddress);
const CA_FILE = "Certificates to trust in place of the usual ones";

/** Tables and names follow the configuration files of the PALFA Pipeline 2.0. */
export const SETTINGS = {
  basic: {
    institution: usually("unnamed", kind.text, "Recorded with each upload"),
    pipeline: usually("nightmill", kind.text, "Recorded with each upload, and sent to the restore service"),
    survey: usually("unnamed", kind.text, "Recorded with each upload"),
    delete_rawdata: usually(false, kind.flag, "Delete downloaded files after a verified upload or a final failure"),
    delete_added: usually(false, kind.flag, "With delete_rawdata, also delete files added by hand or watched"),
    coords_table: maybe("coords.txt", kind.path, "Corrected positions of beams"),
  },
  background: {
    screen_output: usually(true, kind.flag, "Copy the log to standard error"),
    log_file_path: usually("survey.log", kind.path, "The daemons' log"),
    jobtracker_db: usually(
      "tracker.db",
      kind.pathOrPostgres,
      "An SQLite file, or postgresql://user@host:port/database",
    ),
    jobtracker_password: secret("NIGHTMILL_TRACKER_PASSWORD"),
    sleep: usually(10, kind.duration("seconds", 0.05), "The longest wait between a daemon's cycles, in seconds"),
    retry_wait: usually(
      30,
      kind.duration("seconds", 0.05),
      "Seconds before a server is tried again; doubles up to 32 times",
    ),
  },
  commondb: {
    file: usually("results.db", kind.path, "The SQLite file for results, unless there is a host"),
    host: maybe("db.example.org", kind.text, "A PostgreSQL server for results"),
    port: usually(5432, port, "Its port"),
    database: usually("nightmill", kind.text, "The database, which must exist"),
    username: maybe("survey", kind.text, "A role that may create tables in it"),
    password: secret("NIGHTMILL_DB_PASSWORD"),
    tls: maybe(true, kind.flag, "Demand TLS and check the certificate. Default: unless the host is this machine"),
    ca_file: maybe("ca.pem", kind.path, CA_FILE),
  },
  download: {
    watch: usually(["incoming"], paths, "Folders whose files are processed in place"),
    settle_time: usually(
      30,
      kind.duration("seconds", 0),
      "Seconds for which a local night or beam must stay unchanged",
    ),
    folders: usually([], places, "Folders to copy from: paths, or HTTP(S) index pages"),
    lists: usually([], places, "Text files or addresses with a line for each file: URL [bytes] [SHA-256]"),
    ftp_folders: usually([], kind.listOf(kind.text), "Folders on the FTP server to copy from"),
    list_interval: usually(600, kind.duration("seconds", 0), "Seconds between readings of those folders and lists"),
    api_service_url: maybe("https://example.org/palfadataapi/dataflow.asmx", kind.webAddress, "The restore service"),
    api_username: maybe("survey", kind.text, "Its user"),
    api_password: secret("NIGHTMILL_API_PASSWORD"),
    request_numbits: usually(4, kind.oneOf("4", "16"), "Bits per sample of the data to restore"),
    request_datatype: usually("mock", kind.oneOf("mock", "wapp"), "The backend whose data to restore"),
    request_timeout: usually(6, kind.duration("hours", 0), "Hours after which a restore is given up"),
    numrestored: usually(5, kind.whole(1), "More is restored only while fewer files than this are on their way"),
    ftp_host: maybe("ftp.example.org", kind.text, "An FTP server with explicit TLS"),
    ftp_port: usually(31001, port, "Its port"),
    ftp_username: usually("anonymous", kind.text, "Its user"),
    ftp_password: secret("NIGHTMILL_FTP_PASSWORD"),
    ca_file: maybe("ca.pem", kind.path, CA_FILE),
    temp: usually("downloads", kind.path, "Where downloads go"),
    space_to_use: usually("60G", kind.bytes, "The most that downloads may take up"),
    min_free_space: usually("10G", kind.bytes, "What must stay free on that disk"),
    numdownloads: usually(2, kind.whole(1), "Transfers at one time"),
    numretries: usually(3, kind.whole(1), "Fruitless attempts before a file fails for good"),
  },
  jobpooler: {
    base_results_directory: usually("results", kind.path, "Each attempt gets a folder under this one"),
    queue_manager: usually("local", kind.queueName, "local, slurm, pbs, or a module of your own"),
    queue_options: usually(
      [],
      kind.words,
      'Arguments for sbatch or qsub, like ["--partition=long", "--time=12:00:00"]',
    ),
    max_jobs_running: maybe(50, kind.whole(1), "Jobs running and queued together. Default: 1 if local, or else 50"),
    max_jobs_queued: usually(1, kind.whole(1), "Jobs waiting in the queue"),
    max_attempts: usually(2, kind.whole(1), "Attempts before a job fails for good"),
    result_wait: usually(60, kind.duration("seconds", 0), "Seconds that a finished job's files may take to appear"),
  },
  processing: {
    base_working_directory: maybe("/scratch", kind.path, "A worker's own disk. Default: work in the results folder"),
    threads: maybe(4, kind.whole(1), "For each job. Default: what the queue gives it"),
    memory: maybe("4G", kind.bytes, "For each job. Default: half of what the queue gives it"),
    instrument: maybe("my-camera.toml", kind.text, "For nights, as --instrument"),
    set: usually([], kind.listOf(kind.text), 'For nights, as --set, like ["stackFrames:operation=median"]'),
    default_zaplist: maybe("default.zaplist", kind.path, "For beams that have no zaplist of their own"),
    zaplistdir: maybe("zaplists", kind.path, "Zaplists by observation"),
    command: maybe(["./reduce.sh", "{output}", "{files}"], kind.words, "A program to run in place of nightmill"),
  },
  upload: {
    version_num: maybe("site-1", kind.text, "Recorded after nightmill's own version"),
    max_file_size: usually("16M", kind.bytes, "A larger file is recorded by path and checksum, and not stored"),
  },
  marshal: {
    url: maybe("https://marshal.example.org", kind.webAddress, "A SkyPortal server, for spectra of good quality"),
    token: secret("NIGHTMILL_MARSHAL_TOKEN"),
    instrument_id: maybe(2, kind.whole(0), "The instrument's number there"),
    group_ids: usually([], kind.listOf(kind.whole(0)), "Groups to share with"),
    ca_file: maybe("ca.pem", kind.path, CA_FILE),
  },
  email: {
    enabled: usually(false, kind.flag, "Send email"),
    smtp_host: usually("localhost", kind.text, "The SMTP server"),
    smtp_port: usually(25, port, "Its port"),
    smtp_security: usually("starttls", kind.oneOf("starttls", "tls", "none"), "starttls, tls or none"),
    smtp_username: maybe("survey", kind.text, "Its user, if it wants a login"),
    smtp_password: secret("NIGHTMILL_SMTP_PASSWORD"),
    ca_file: maybe("ca.pem", kind.path, CA_FILE),
    recipient: usually([], kind.listOf(kind.mailAddress), "One address, or a list"),
    sender: maybe("survey@example.org", kind.mailAddress, "Default: the first recipient"),
    send_on_failures: usually(true, kind.flag, "On every failed attempt of a job, the last included"),
    send_on_terminal_failures: usually(true, kind.flag, "When a job, a download or a restore fails for good"),
    send_on_crash: usually(true, kind.flag, "When a daemon stops on an error"),
  },
} satisfies Record<string, Record<string, Setting>>;

type Tables = typeof SETTINGS;

export type Config = {
  readonly [Table in keyof Tables]: {
    readonly [Name in keyof Tables[Table]]: Tables[Table][Name] extends Setting<infer T> ? T : never;
  };
} & {
  /** The file that was read, if any, and the folder that its paths count from. */
  readonly file?: string;
  readonly folder: string;
  /** The table [searching], as `parameter=value`. */
  readonly searching: readonly string[];
};

/** Other spellings and places in the PALFA pipeline's manual. */
export const ALIASES: Readonly<Record<string, string>> = {
  "download.api_serice_url": "download.api_service_url",
  "download.numrestores": "download.numrestored",
  "download.log_file_path": "background.log_file_path",
  "jobpooler.max_jobs_queue": "jobpooler.max_jobs_queued",
};

/** They locate programs that nightmill does not need. */
export const IGNORED: readonly string[] = ["basic.pipelinedir", "basic.psrfits_utilsdir"];

export const ALL_SETTINGS: ReadonlyMap<string, Setting> = new Map(
  Object.entries(SETTINGS).flatMap(([table, settings]) =>
    Object.entries(settings).map(([name, setting]): [string, Setting] => [`${table}.${name}`, setting]),
  ),
);
