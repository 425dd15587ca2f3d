import { isIPv6 } from "node:net";
import { isLoopback } from "../config/contradictions.js";
import type { Config } from "../config/settings.js";
import type { Database } from "./database.js";

export const isPostgres = (place: string): boolean => /^postgres(ql)?:\/\//.test(place);

async function connect(place: string, password: string | undefined, store: string): Promise<Database> {
  if (!isPostgres(place)) return new (await import("./sqlite.js")).SqliteDatabase(place);
  const address = new URL(place);
  if (!address.searchParams.has("sslmode") && !isLoopback(decodeURIComponent(address.hostname)))
    address.searchParams.set("sslmode", "verify-full");
  return new (await import("./postgres.js")).PostgresDatabase(address, password, store);
}

/** Neither touches its file or server before the first query. */
export function trackerDatabase({ background }: Config): Promise<Database> {
  return connect(background.jobtracker_db, background.jobtracker_password, "tracker");
}

export function resultsDatabase({ commondb }: Config): Promise<Database> {
  const { host, port, database, username = "", password, tls, ca_file, file } = commondb;
  if (!host) return connect(file, undefined, "results");
  const options = new URLSearchParams();
  if (tls !== undefined) options.set("sslmode", tls ? "verify-full" : "disable");
  if (ca_file && tls !== false) options.set("sslrootcert", ca_file);
  const server = isIPv6(host) ? `[${host}]` : encodeURIComponent(host);
  const address = `postgresql://${encodeURIComponent(username)}@${server}:${port}/${encodeURI(database)}?${options}`;
  return connect(address, password, "results");
}
