import { type Migration, type Schema, TYPES } from "../sql/migrate.js";

interface StoredFile {
  readonly path: string;
  readonly size: number;
  readonly sha256: string;
}

interface Candidate {
  readonly dm: number;
  readonly false_alarms?: number;
  readonly plot?: string;
  readonly details: string;
}

interface Tables {
  headers: {
    filename: string;
    file_size: number;
    type?: string;
    object?: string;
    mjd?: number;
    ra_deg?: number;
    dec_deg?: number;
    exposure?: number;
    header?: string;
  };
  candidates: Candidate & {
    cand_num: number;
    period: number;
    period_error?: number;
    dm_error?: number;
    sigma: number;
    z?: number;
    harmonics?: number;
  };
  pulses: Candidate & { pulse_num: number; time: number; snr: number; width?: number };
  products: StoredFile & { kind?: string; object?: string; verdict?: string; qa?: string };
  plots: StoredFile;
  diagnostics: { subject?: string; name: string; value: number | null };
  problems: { severity: string; file?: string; message: string };
}

export type ResultTable = keyof Tables;
export type Row<Table extends ResultTable> = Tables[Table];

/** What a worker leaves for the uploader. */
export interface Results {
  readonly format: number;
  readonly version: string;
  /** Whether some of the work failed on every attempt. */
  readonly partial: boolean;
  /** The worst among its science products. */
  readonly verdict?: string;
  readonly tables: { readonly [Table in ResultTable]: Row<Table>[] };
}

/** Only these are taken from a worker's file. */
export const COLUMNS: { readonly [Table in ResultTable]: readonly (keyof Row<Table>)[] } = {
  headers: ["filename", "file_size", "type", "object", "mjd", "ra_deg", "dec_deg", "exposure", "header"],
  candidates: [
    "cand_num",
    "period",
    "period_error",
    "dm",
    "dm_error",
    "sigma",
    "z",
    "harmonics",
    "false_alarms",
    "plot",
    "details",
  ],
  pulses: ["pulse_num", "time", "dm", "snr", "width", "false_alarms", "plot", "details"],
  products: ["path", "size", "sha256", "kind", "object", "verdict", "qa"],
  plots: ["path", "size", "sha256"],
  diagnostics: ["subject", "name", "value"],
  problems: ["severity", "file", "message"],
};

const first: Migration = (dialect) => {
  const { key, blob } = TYPES[dialect];
  const real = "DOUBLE PRECISION";
  const file = `path TEXT NOT NULL, size BIGINT NOT NULL, sha256 TEXT NOT NULL`;
  const candidate = `dm ${real} NOT NULL, false_alarms ${real}, plot TEXT, details TEXT`;
  const part = (table: string, columns: string): string =>
    `CREATE TABLE ${table} (id ${key}, upload_id BIGINT NOT NULL REFERENCES uploads ON DELETE CASCADE, ${columns});
     CREATE INDEX ${table}_by_upload ON ${table} (upload_id);`;
  return `
  CREATE TABLE uploads (id ${key}, job_uuid TEXT NOT NULL UNIQUE, tracker_uuid TEXT NOT NULL, job_id BIGINT NOT NULL,
    kind TEXT NOT NULL, name TEXT NOT NULL, group_key TEXT NOT NULL, institution TEXT NOT NULL, pipeline TEXT NOT NULL,
    survey TEXT NOT NULL, version_number TEXT NOT NULL, output_dir TEXT NOT NULL, partial INTEGER NOT NULL, verdict TEXT,
    uploaded_at TEXT NOT NULL);
  CREATE INDEX uploads_by_group ON uploads (tracker_uuid, group_key, job_id);
  CREATE INDEX uploads_by_name ON uploads (name);
  CREATE VIEW current_uploads AS SELECT * FROM uploads AS this WHERE NOT EXISTS (SELECT 1 FROM uploads AS later
    WHERE later.tracker_uuid = this.tracker_uuid AND later.group_key = this.group_key AND later.job_id > this.job_id);
  ${part("headers", `filename TEXT NOT NULL, file_size BIGINT NOT NULL, type TEXT, object TEXT, mjd ${real}, ra_deg ${real}, dec_deg ${real}, exposure ${real}, header TEXT`)}
  ${part("candidates", `cand_num INTEGER NOT NULL, period ${real} NOT NULL, period_error ${real}, dm_error ${real}, sigma ${real} NOT NULL, z ${real}, harmonics INTEGER, ${candidate}`)}
  ${part("pulses", `pulse_num INTEGER NOT NULL, time ${real} NOT NULL, snr ${real} NOT NULL, width ${real}, ${candidate}`)}
  ${part("products", `${file}, kind TEXT, object TEXT, verdict TEXT, qa TEXT, data ${blob}`)}
  ${part("plots", `${file}, data ${blob}`)}
  ${part("diagnostics", `subject TEXT, name TEXT NOT NULL, value ${real}`)}
  ${part("problems", "severity TEXT NOT NULL, file TEXT, message TEXT NOT NULL")}`;
};

export const RESULTS_SCHEMA: Schema = { store: "results", migrations: [first] };
