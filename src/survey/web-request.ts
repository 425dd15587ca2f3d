import { once } from "node:events";
import { readFileSync } from "node:fs";
import * as http from "node:http";
import * as https from "node:https";
import { InputError } from "../base/errors.js";
import { messageOf, Unavailable } from "./errors.js";

const SILENCE_MILLISECONDS = 120_000;
const MAX_REDIRECTS = 5;
const MAX_TEXT_BYTES = 256 << 20;

export interface WebOptions {
  readonly method?: string;
  readonly headers?: Record<string, string>;
  readonly body?: string;
  readonly caFile?: string;
  readonly signal?: AbortSignal;
  /** Leave it off for a request that carries a secret. */
  readonly follow?: boolean;
}

export const trusted = (caFile: string | undefined): { ca?: Buffer } => (caFile ? { ca: readFileSync(caFile) } : {});

/** For messages: without the query, which may hold a password. */
export const shownAddress = (url: URL | string): string => String(url).replace(/[?#].*/s, "");

/** Unlike fetch, it takes a certificate file and never decompresses. A server that is down or busy is Unavailable. */
export async function webRequest(url: URL, options: WebOptions = {}, redirects = 0): Promise<http.IncomingMessage> {
  const { method, body, caFile, signal, follow } = options;
  const headers = { "user-agent": "nightmill", ...options.headers };
  const settings = { method, headers, signal, agent: false, timeout: SILENCE_MILLISECONDS, ...trusted(caFile) };
  const request = (url.protocol === "https:" ? https : http).request(url, settings);
  request.on("timeout", () => request.destroy(new Error("it fell silent")));
  // Once there is a response, that reports the errors.
  request.on("error", () => undefined);
  const [response]: http.IncomingMessage[] = await once(request.end(body), "response").catch((error) => {
    throw new Unavailable(`${shownAddress(url)}: ${messageOf(error)}.`);
  });
  const { statusCode = 0, statusMessage } = response;
  const { location } = response.headers;
  if (statusCode === 429 || (statusCode >= 500 && statusCode !== 501)) {
    response.destroy();
    throw new Unavailable(`${shownAddress(url)}: it answered ${statusCode} ${statusMessage}.`);
  }
  if (!follow || statusCode < 300 || statusCode >= 400 || !location) return response;
  response.destroy();
  const next = URL.canParse(location, url.href) ? new URL(location, url) : undefined;
  if (!next || redirects >= MAX_REDIRECTS || !["https:", url.protocol].includes(next.protocol))
    throw new InputError(`${shownAddress(url)}: it redirects without end, or to a less secure address.`);
  return webRequest(next, options, redirects + 1);
}

export async function bodyOf(response: http.IncomingMessage, url: URL): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of response) {
      size += chunk.length;
      if (size > MAX_TEXT_BYTES) throw new Error("its answer is too long");
      chunks.push(chunk);
    }
  } catch (error) {
    throw new Unavailable(`${shownAddress(url)}: ${messageOf(error)}.`);
  }
  return Buffer.concat(chunks);
}

export function expectSuccess(response: http.IncomingMessage, url: URL): http.IncomingMessage {
  const { statusCode, statusMessage } = response;
  if (statusCode === 200 || statusCode === 206) return response;
  response.destroy();
  throw new InputError(`${shownAddress(url)}: it answered ${statusCode} ${statusMessage}.`);
}
