import { existsSync, mkdirSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, relative, resolve } from "node:path";
import type Sqlite from "libsql";
import { InputError } from "../../base/errors.js";

/** The version of the table, and of the JSON in its `facts` column. */
const DATABASE_FORMAT = 1;
// "NMCD", by which SQLite's header tells our databases from other programs'.
const APPLICATION_ID = 0x4e4d4344;
const BUSY_MILLISECONDS = 60_000;

const SCHEMA = `
  CREATE TABLE calibrations (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    path TEXT NOT NULL UNIQUE,
    relative_path TEXT NOT NULL,
    kind TEXT NOT NULL,
    stamp TEXT NOT NULL,
    facts TEXT NOT NULL,
    added TEXT NOT NULL
  );
  PRAGMA application_id = ${APPLICATION_ID};
  PRAGMA user_version = ${DATABASE_FORMAT};`;

const CAUSES: Record<string, string> = {
  BUSY: "another process has held it for over a minute. Wait for that to end",
  NOTADB: "it is not a calibration database. Name another file",
  CORRUPT: "it is damaged. Move it away, and add its calibrations to a new one",
  READONLY: "it cannot be written. Check its owner and mode, and those of its folder",
  FULL: "the disk is full. Free some space",
};

export interface NewRow {
  readonly path: string;
  readonly kind: string;
  /** Changes when the file does. */
  readonly stamp: string;
  readonly facts: string;
}

export interface Row extends NewRow {
  readonly id: number;
  readonly added: string;
}

type State = "empty" | "ours" | "foreign";

function stateOf(connection: Sqlite.Database, path: string): State {
  // One statement, so that it cannot straddle another process's creating of the table.
  const [{ id, format, tables }] = connection
    .prepare(
      `SELECT (SELECT application_id FROM pragma_application_id) AS id,
              (SELECT user_version FROM pragma_user_version) AS format,
              (SELECT count(*) FROM sqlite_master) AS tables`,
    )
    .all() as Record<string, number>[];
  if (id !== APPLICATION_ID) return tables === 0 ? "empty" : "foreign";
  if (format > DATABASE_FORMAT)
    throw new InputError(
      `${path}: it has format ${format}, and so was written by a newer nightmill. Upgrade to use it.`,
    );
  return "ours";
}

/** One SQLite file that lists calibrations. It is open only during a call, and each change is one transaction. */
export class CalibrationDatabase {
  constructor(readonly path: string) {}

  private connected<T>(use: (connection: Sqlite.Database) => T): T {
    const Connection: typeof Sqlite = createRequire(import.meta.url)("libsql");
    let connection: Sqlite.Database | undefined;
    try {
      connection = new Connection(this.path);
      connection.exec(`PRAGMA busy_timeout = ${BUSY_MILLISECONDS}`);
      return use(connection);
    } catch (error) {
      const { code, message } = error as NodeJS.ErrnoException;
      if (connection && !code?.startsWith("SQLITE_")) throw error;
      const cause = CAUSES[code?.split("_")[1] ?? ""] ?? `it could not be used (${message}). Check its path and mode`;
      throw new InputError(`${this.path}: ${cause}.`);
    } finally {
      connection?.close();
    }
  }

  state(): State {
    return existsSync(this.path) ? this.connected((connection) => stateOf(connection, this.path)) : "empty";
  }

  private changing<T>(change: (connection: Sqlite.Database) => T): T {
    mkdirSync(dirname(this.path), { recursive: true });
    return this.connected((connection) => {
      // Taking the write lock first makes a second writer wait, where raising a read lock would make it fail.
      connection.exec("BEGIN IMMEDIATE");
      try {
        const state = stateOf(connection, this.path);
        if (state === "foreign")
          throw new InputError(`${this.path}: it is another program's database. Name another file.`);
        if (state === "empty") connection.exec(SCHEMA);
        const result = change(connection);
        connection.exec("COMMIT");
        return result;
      } finally {
        if (connection.inTransaction) connection.exec("ROLLBACK");
      }
    });
  }

  create(wipe: boolean): void {
    this.changing((connection) => wipe && connection.exec("DELETE FROM calibrations"));
  }

  /** Oldest first. A file that moved together with the database is found at its new place. */
  rows(): Row[] {
    if (this.state() !== "ours") return [];
    const rows = this.connected((connection) => connection.prepare("SELECT * FROM calibrations ORDER BY id").all());
    return (rows as (Row & { relative_path: string })[]).map(({ relative_path, ...row }) => {
      const moved = resolve(dirname(this.path), relative_path);
      return !existsSync(row.path) && existsSync(moved) ? { ...row, path: moved } : row;
    });
  }

  /** Replaces any row for the same file. */
  put({ path, kind, stamp, facts }: NewRow): void {
    const near = relative(dirname(this.path), path);
    const stale = this.rows().filter((row) => row.path === path);
    this.changing((connection) => {
      for (const { id } of stale) connection.prepare("DELETE FROM calibrations WHERE id = ?").run([id]);
      connection
        .prepare("REPLACE INTO calibrations (path, relative_path, kind, stamp, facts, added) VALUES (?, ?, ?, ?, ?, ?)")
        .run([path, near, kind, stamp, facts, new Date().toISOString()]);
    });
  }

  delete(id: number): void {
    this.changing((connection) => connection.prepare("DELETE FROM calibrations WHERE id = ?").run([id]));
  }
}
