import { type Migration, type Schema, TYPES } from "../sql/migrate.js";

const TIMES = "created_at TEXT NOT NULL, updated_at TEXT NOT NULL";
const STATE = `status TEXT NOT NULL, details TEXT NOT NULL DEFAULT '', ${TIMES}`;

/** Keeps `totals` true, so that nothing need count a large table. `bytes` is an expression in the changed ROW. */
function totalsTriggers(dialect: keyof typeof TYPES, table: string, columns: string, bytes: string): string {
  const add = (row: string, sign: number): string =>
    `INSERT INTO totals VALUES ('${table}', ${row}.status, ${sign}, ${sign} * ${bytes.replaceAll("ROW", row)})
     ON CONFLICT (kind, status) DO UPDATE SET count = totals.count + excluded.count, bytes = totals.bytes + excluded.bytes;`;
  const events = [
    ["inserted", "INSERT", add("NEW", 1)],
    ["updated", `UPDATE OF ${columns}`, add("OLD", -1) + add("NEW", 1)],
    ["deleted", "DELETE", add("OLD", -1)],
  ];
  const statements = events.map(([name, event, body]) => {
    const head = `CREATE TRIGGER ${table}_${name} AFTER ${event} ON ${table} FOR EACH ROW`;
    if (dialect === "sqlite") return `${head} BEGIN ${body} END;`;
    return `CREATE FUNCTION ${table}_${name}() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN ${body} RETURN NULL; END $$;
      ${head} EXECUTE FUNCTION ${table}_${name}();`;
  });
  return statements.join("\n");
}

const first: Migration = (dialect) => {
  const id = `id ${TYPES[dialect].key}`;
  return `
  CREATE TABLE requests (${id}, guid TEXT UNIQUE, size BIGINT, numbits INTEGER NOT NULL, numrequested INTEGER NOT NULL,
    file_type TEXT NOT NULL, ${STATE});
  CREATE INDEX requests_by_status ON requests (status, id);

  CREATE TABLE files (${id}, filename TEXT NOT NULL UNIQUE, source TEXT NOT NULL, remote_filename TEXT,
    request_id BIGINT REFERENCES requests, size BIGINT, stated_size BIGINT, sha256 TEXT, stamp TEXT,
    group_key TEXT NOT NULL, grouped INTEGER NOT NULL DEFAULT 0, admitted INTEGER NOT NULL DEFAULT 0,
    attempts INTEGER NOT NULL DEFAULT 0, retry_at BIGINT NOT NULL DEFAULT 0, ${STATE});
  CREATE INDEX files_by_status ON files (status, admitted, id);
  CREATE INDEX files_by_group ON files (group_key);
  CREATE INDEX files_backing_off ON files (retry_at) WHERE status = 'failed';

  CREATE TABLE download_attempts (${id}, file_id BIGINT NOT NULL REFERENCES files, first_byte BIGINT, bytes BIGINT,
    seconds DOUBLE PRECISION, ${STATE});
  CREATE INDEX download_attempts_by_file ON download_attempts (file_id, id);

  CREATE TABLE jobs (${id}, uuid TEXT NOT NULL, kind TEXT NOT NULL, name TEXT NOT NULL, group_key TEXT NOT NULL,
    attempts INTEGER NOT NULL DEFAULT 0, raw TEXT NOT NULL DEFAULT 'needed', ${STATE});
  CREATE INDEX jobs_by_status ON jobs (status, id);
  CREATE INDEX jobs_by_group ON jobs (group_key, id);
  CREATE INDEX jobs_by_raw ON jobs (raw, id);

  CREATE TABLE job_files (${id}, job_id BIGINT NOT NULL REFERENCES jobs, file_id BIGINT NOT NULL REFERENCES files,
    ${TIMES}, UNIQUE (job_id, file_id));
  CREATE INDEX job_files_by_file ON job_files (file_id);

  CREATE TABLE job_submits (${id}, job_id BIGINT NOT NULL REFERENCES jobs, queue_name TEXT NOT NULL, queue_id TEXT,
    output_dir TEXT NOT NULL, ${STATE});
  CREATE INDEX job_submits_by_status ON job_submits (status, id);
  CREATE INDEX job_submits_by_job ON job_submits (job_id, id);

  CREATE TABLE open_groups (group_key TEXT PRIMARY KEY, due INTEGER NOT NULL, details TEXT NOT NULL);
  CREATE INDEX open_groups_by_due ON open_groups (due, group_key);

  CREATE TABLE marshal_posts (${id}, job_id BIGINT NOT NULL REFERENCES jobs, path TEXT NOT NULL, object TEXT NOT NULL,
    ${STATE});
  CREATE INDEX marshal_posts_by_status ON marshal_posts (status, id);
  CREATE INDEX marshal_posts_by_job ON marshal_posts (job_id);

  CREATE TABLE emails (${id}, daemon TEXT NOT NULL, subject TEXT NOT NULL, ${STATE});
  CREATE INDEX emails_by_status ON emails (status, daemon, id);

  CREATE TABLE daemons (name TEXT PRIMARY KEY, host TEXT NOT NULL, pid BIGINT NOT NULL, stop INTEGER NOT NULL,
    details TEXT NOT NULL, updated_at TEXT NOT NULL);

  CREATE TABLE totals (kind TEXT NOT NULL, status TEXT NOT NULL, count BIGINT NOT NULL, bytes BIGINT NOT NULL,
    PRIMARY KEY (kind, status));
  ${totalsTriggers(dialect, "files", "status, size, admitted", "ROW.admitted * COALESCE(ROW.size, 0)")}
  ${["requests", "jobs", "marshal_posts", "emails"].map((table) => totalsTriggers(dialect, table, "status", "0")).join("\n")}`;
};

export const TRACKER_SCHEMA: Schema = { store: "tracker", migrations: [first] };
