import { createHash } from "node:crypto";
import pg from "pg";
import { messageOf, Unavailable } from "../errors.js";
import { Database, Rejected, type Value } from "./database.js";

const BIGINT = 20;
const NUMERIC = 1700;
// Data exception, integrity violation, and program limit.
const REJECTED_CLASSES = /^(22|23|54)/;
// So that a host which vanishes gives up its locks, a commit is on disk, and numbers come back exactly.
const SESSION = `SET tcp_keepalives_idle = 60; SET tcp_keepalives_interval = 10; SET synchronous_commit = on;
  SET idle_in_transaction_session_timeout = '10min'; SET extra_float_digits = 3`;

const lockNumber = (name: string): number =>
  createHash("sha256").update(`nightmill ${name}`).digest().readUInt32BE() >>> 1;

export class PostgresDatabase extends Database {
  readonly dialect = "postgres";
  readonly label: string;
  private client?: pg.Client;
  private inTransaction = false;
  private readonly held: string[] = [];

  /** Transactions with the same `store` exclude one another. */
  constructor(
    private readonly address: URL,
    private readonly password: string | undefined,
    private readonly store: string,
  ) {
    super();
    this.label = `PostgreSQL at ${decodeURIComponent(address.host + address.pathname)}`;
  }

  private async connect(): Promise<pg.Client> {
    // A new connection would run the rest of the transaction outside it.
    if (this.inTransaction) throw new Error("the connection was lost");
    const address = new URL(this.address);
    if (this.password) address.password = encodeURIComponent(this.password);
    const client = new pg.Client({
      connectionString: address.href,
      application_name: "nightmill",
      connectionTimeoutMillis: 30_000,
      query_timeout: 600_000,
      keepAlive: true,
      types: {
        getTypeParser: (type: number) => ([BIGINT, NUMERIC].includes(type) ? Number : pg.types.getTypeParser(type)),
      },
    });
    client.on("error", () => this.drop(client));
    this.client = client;
    await client.connect();
    await client.query(SESSION);
    for (const name of this.held)
      if (!(await this.tryLock(client, name))) throw new Error(`another ${name} has taken over`);
    return client;
  }

  private drop(client: pg.Client | undefined): Promise<void> | undefined {
    if (this.client === client) this.client = undefined;
    return client?.end().catch(() => undefined);
  }

  private async tryLock(client: pg.Client, name: string): Promise<boolean> {
    return (await client.query("SELECT pg_try_advisory_lock($1) AS taken", [lockNumber(name)])).rows[0].taken;
  }

  private async using<T>(use: (client: pg.Client) => Promise<T>): Promise<T> {
    try {
      return await use(this.client ?? (await this.connect()));
    } catch (error) {
      const message = `${this.label}: ${messageOf(error)}.`;
      if (REJECTED_CLASSES.test((error as pg.DatabaseError).code ?? "")) throw new Rejected(message);
      void this.drop(this.client);
      throw new Unavailable(message);
    }
  }

  protected execute(statement: string, values: Value[]): Promise<unknown[]> {
    let count = 0;
    const numbered = statement.replaceAll("?", () => `$${++count}`);
    return this.using(async (client) => (await client.query(numbered, values)).rows);
  }

  protected async script(statements: string): Promise<void> {
    await this.using((client) => client.query(statements));
    if (statements === "COMMIT") this.inTransaction = false;
  }

  protected async begin(): Promise<void> {
    await this.script(`BEGIN ISOLATION LEVEL READ COMMITTED; SELECT pg_advisory_xact_lock(${lockNumber(this.store)})`);
    this.inTransaction = true;
  }

  protected async rollBack(): Promise<void> {
    this.inTransaction = false;
    await this.client?.query("ROLLBACK").catch(() => void this.drop(this.client));
  }

  hold(name: string): Promise<boolean> {
    return this.inTurn(async () => {
      const taken = await this.using((client) => this.tryLock(client, name));
      if (taken) this.held.push(name);
      return taken;
    });
  }

  async isHeld(name: string): Promise<boolean> {
    const locks = await this.query(
      `SELECT 1 FROM pg_locks JOIN pg_database ON pg_database.oid = database
       WHERE locktype = 'advisory' AND granted AND classid = 0 AND objid = ? AND datname = current_database()`,
      lockNumber(name),
    );
    return locks.length > 0;
  }

  close(): Promise<void> {
    this.held.length = 0;
    return this.inTurn(async () => this.drop(this.client));
  }
}
