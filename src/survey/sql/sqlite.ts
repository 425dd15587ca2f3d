import { existsSync, mkdirSync } from "node:fs";
import { dirname } from "node:path";
import Sqlite from "libsql";
import { InputError } from "../../base/errors.js";
import { messageOf, Unavailable } from "../errors.js";
import { Database, Rejected, type Value } from "./database.js";

const BUSY_MILLISECONDS = 30_000;

export class SqliteDatabase extends Database {
  readonly dialect = "sqlite";
  private connection?: Sqlite.Database;
  private readonly statements = new Map<string, Sqlite.Statement>();
  private readonly locks: Sqlite.Database[] = [];

  constructor(readonly label: string) {
    super();
  }

  private using<T>(use: (connection: Sqlite.Database) => T): T {
    try {
      if (!this.connection) {
        mkdirSync(dirname(this.label), { recursive: true });
        this.connection = new Sqlite(this.label);
        // The default journal is kept, since a write-ahead log does not work on a network file system.
        this.connection.exec(`PRAGMA busy_timeout = ${BUSY_MILLISECONDS}; PRAGMA foreign_keys = ON`);
      }
      return use(this.connection);
    } catch (error) {
      this.statements.clear();
      const code = (error as NodeJS.ErrnoException).code ?? "";
      const message = `${this.label}: ${messageOf(error)}.`;
      if (/CONSTRAINT|TOOBIG|MISMATCH/.test(code)) throw new Rejected(message);
      if (/NOTADB|CORRUPT/.test(code)) throw new InputError(`${message} Restore it from a copy, or name another file.`);
      throw new Unavailable(message);
    }
  }

  protected async execute(text: string, values: Value[]): Promise<unknown[]> {
    return this.using((connection) => {
      const statement = this.statements.get(text) ?? connection.prepare(text);
      this.statements.set(text, statement);
      return statement.all(values);
    });
  }

  protected async script(statements: string): Promise<void> {
    this.using((connection) => connection.exec(statements));
  }

  protected begin(): Promise<void> {
    return this.script("BEGIN IMMEDIATE");
  }

  protected async rollBack(): Promise<void> {
    if (this.connection?.inTransaction) await this.script("ROLLBACK");
  }

  /** Node has no file locks of its own, but SQLite's on an empty file serve. */
  private lock(name: string): Sqlite.Database | undefined {
    const lock = new Sqlite(`${this.label}-${name}.lock`);
    try {
      lock.exec("PRAGMA busy_timeout = 0; PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE");
      return lock;
    } catch (error) {
      lock.close();
      if ((error as NodeJS.ErrnoException).code === "SQLITE_BUSY") return undefined;
      throw new InputError(`${this.label}-${name}.lock: ${messageOf(error)}. Check its owner and mode.`);
    }
  }

  async hold(name: string): Promise<boolean> {
    const lock = this.lock(name);
    if (lock) this.locks.push(lock);
    return lock !== undefined;
  }

  /** By reading, so that someone who may only read can ask. */
  async isHeld(name: string): Promise<boolean> {
    if (!existsSync(`${this.label}-${name}.lock`)) return false;
    const probe = new Sqlite(`${this.label}-${name}.lock`);
    try {
      probe.exec("PRAGMA busy_timeout = 0; SELECT count(*) FROM sqlite_master");
      return false;
    } catch (error) {
      return (error as NodeJS.ErrnoException).code === "SQLITE_BUSY";
    } finally {
      probe.close();
    }
  }

  close(): Promise<void> {
    return this.inTurn(async () => {
      for (const lock of this.locks.splice(0)) lock.close();
      this.statements.clear();
      this.connection?.close();
      this.connection = undefined;
    });
  }
}
