import { InputError } from "../../base/errors.js";

export type Value = string | number | Buffer | null | undefined;

/** The database would not take these values, and never will. */
export class Rejected extends InputError {}

/** Runs one statement, with a ? for each value. */
export type Query = <Row>(statement: string, ...values: Value[]) => Promise<Row[]>;

export interface Transaction {
  readonly query: Query;
  /** Several statements, with no values. */
  script(statements: string): Promise<void>;
}

const turns = new Map<unknown, Promise<unknown>>();

/** One connection to SQLite or PostgreSQL. Callers take turns, and transactions run one at a time across all processes. */
export abstract class Database {
  abstract readonly dialect: "sqlite" | "postgres";
  /** For messages. It holds no password. */
  abstract readonly label: string;

  protected abstract execute(statement: string, values: Value[]): Promise<unknown[]>;
  protected abstract script(statements: string): Promise<void>;
  protected abstract begin(): Promise<void>;
  protected abstract rollBack(): Promise<void>;
  /** Takes a named lock that ends with this process, however that ends. False if another has it. */
  abstract hold(name: string): Promise<boolean>;
  abstract isHeld(name: string): Promise<boolean>;
  abstract close(): Promise<void>;

  /** SQLite waits for a lock by blocking the process, so all connections to one file share their turns. */
  protected inTurn<T>(use: () => Promise<T>): Promise<T> {
    const key = this.dialect === "sqlite" ? this.label : this;
    const result = (turns.get(key) ?? Promise.resolve()).then(use);
    const done: Promise<unknown> = result
      .catch(() => undefined)
      .then(() => turns.get(key) === done && turns.delete(key));
    turns.set(key, done);
    return result;
  }

  private readonly direct: Query = <Row>(statement: string, ...values: Value[]) =>
    this.execute(statement, values.map(storable)) as Promise<Row[]>;

  readonly query: Query = (statement, ...values) => this.inTurn(() => this.direct(statement, ...values));

  /** `change` must query through the transaction that it is given. */
  transaction<T>(change: (transaction: Transaction) => Promise<T>): Promise<T> {
    return this.inTurn(async () => {
      try {
        await this.begin();
        const result = await change({ query: this.direct, script: (statements) => this.script(statements) });
        await this.script("COMMIT");
        return result;
      } catch (error) {
        await this.rollBack();
        throw error;
      }
    });
  }
}

/** The value as both databases keep it: PostgreSQL has no NUL in text, and SQLite no NaN. */
export function storable(value: Value): Exclude<Value, undefined> {
  if (typeof value === "string") return Buffer.from(value.replaceAll("\0", "")).toString();
  return typeof value === "number" ? (Number.isFinite(value) ? value + 0 : null) : (value ?? null);
}

/** Table and column names come from this program, never from data. */
export async function insert(query: Query, table: string, row: Record<string, Value>): Promise<number> {
  const columns = Object.keys(row);
  const statement = `INSERT INTO ${table} (${columns.join(", ")}) VALUES (${columns.map(() => "?").join(", ")}) RETURNING id`;
  return (await query<{ id: number }>(statement, ...Object.values(row)))[0].id;
}
