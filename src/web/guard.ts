// Who may ask what. A page on another site can make a browser send requests here, and can rename this host.
import { createHash, timingSafeEqual } from "node:crypto";
import { isIP } from "node:net";
import { hostname } from "node:os";
import type { Context, MiddlewareHandler } from "hono";
import { HTTPException } from "hono/http-exception";

export interface Access {
  readonly token: string;
  /** The address that the server listens on. */
  readonly host: string;
  /** Further names by which it is reached. */
  readonly names: readonly string[];
}

const HEADERS = {
  "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'; sandbox",
  "Cross-Origin-Resource-Policy": "same-origin",
  "X-Content-Type-Options": "nosniff",
  "Referrer-Policy": "no-referrer",
  "Cache-Control": "no-store",
};

const bare = (host: string): string => host.toLowerCase().replace(/^\[|\]$/g, "");

export function isLoopback(host: string): boolean {
  return ["localhost", "::1"].includes(bare(host)) || (isIP(host) === 4 && host.startsWith("127."));
}

/** Any port will do, since a tunnel changes it. A numeric address cannot be renamed, so it is always our own. */
function isOwnHost(header: string, { host, names }: Access): boolean {
  const name = bare(/^(\[[\da-f:.]+\]|[\w.-]+)(?::\d+)?$/i.exec(header)?.[1] ?? "");
  if (isLoopback(name) || names.map(bare).includes(name)) return true;
  return !isLoopback(host) && (isIP(name) !== 0 || [host, hostname()].map(bare).includes(name));
}

/** A change must carry the token in a header, which no other site's form or link can set. */
export function hasToken({ req }: Context, { token }: Access): boolean {
  const given = req.header("Authorization")?.replace(/^Bearer /, "") ?? (req.method === "GET" && req.query("token"));
  const [ours, theirs] = [token, given || ""].map((text) => createHash("sha256").update(text).digest());
  return timingSafeEqual(ours, theirs);
}

export function guard(access: Access): MiddlewareHandler {
  // Under another name it is reached through a proxy, and so from other machines.
  const isShared = !isLoopback(access.host) || access.names.length > 0;
  return async (context, next) => {
    for (const [name, value] of Object.entries(HEADERS)) context.header(name, value);
    const { req } = context;
    const [host = "", origin, site] = ["Host", "Origin", "Sec-Fetch-Site"].map((name) => req.header(name));
    if (!isOwnHost(host, access))
      throw new HTTPException(403, { message: "That is not this console's name. To allow it, use --allow-host." });
    const isForeign = origin !== undefined && ![`http://${host}`, `https://${host}`].includes(origin);
    if (isForeign || (req.path !== "/" && site !== undefined && !["same-origin", "none"].includes(site)))
      throw new HTTPException(403, { message: "Other sites may not use this console." });
    if ((isShared || !["GET", "HEAD"].includes(req.method)) && !hasToken(context, access))
      throw new HTTPException(401, { message: "This needs the token. Open the address that nightmill serve printed." });
    await next();
  };
}
