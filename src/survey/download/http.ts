import type { Writable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { InputError } from "../../base/errors.js";
import { safeName } from "../../base/files.js";
import { decodeUserText, entriesOf, readList } from "../../text/decode.js";
import { isWebAddress } from "../config/kinds.js";
import { messageOf, Unavailable } from "../errors.js";
import { bodyOf, expectSuccess, shownAddress, type WebOptions, webRequest } from "../web-request.js";
import { type Connection, MAX_DEPTH, type Offer, type Version } from "./remote.js";

function partsOf(path: string): string[] {
  return path.split("/").map((part) => {
    try {
      return decodeURIComponent(part);
    } catch {
      return part;
    }
  });
}

/** A line's address, and the size and checksum that may follow it, whichever way a spreadsheet parted them. */
function columnsOf(line: string): { address: string; statedSize?: number; sha256?: string } {
  const words = line.replaceAll('"', "").split(/([\s,;]+)/);
  const found: { statedSize?: number; sha256?: string } = {};
  while (words.length > 1) {
    const last = words[words.length - 1];
    if (/^[0-9a-f]{64}$/i.test(last) && !found.sha256) found.sha256 = last.toLowerCase();
    else if (/^\d{1,15}$/.test(last) && found.statedSize === undefined) found.statedSize = Number(last);
    else if (last !== "") break;
    words.length -= 2;
  }
  return { ...found, address: words.join("").trim() };
}

function listedOffer(line: string, list: string): Offer {
  const { address, statedSize, sha256 } = columnsOf(line);
  // A list on a server may name files beside it. Those must look like files, or a title would pass for one.
  const base = isWebAddress(list) && /\.\w+$/.test(address) ? list : undefined;
  const url = URL.canParse(address, base) ? new URL(address, base) : undefined;
  const hasStrayColumn = /\t|\.(fits?|fil|gz|fz)[\s,;]/i.test(address);
  if (!url || !isWebAddress(url.href) || url.username || url.password || hasStrayColumn)
    throw new InputError(
      `${shownAddress(list)}: "${shownAddress(line).replace(/\/\/.*@/, "//")}" is not an HTTP(S) address without a login, followed at most by bytes and SHA-256. Correct it, or start it with #.`,
    );
  const parts = [safeName(url.host), ...partsOf(url.pathname.slice(1))];
  return {
    source: "http",
    remote: url.href,
    parts,
    nightDepth: parts.length - 1,
    size: statedSize,
    statedSize,
    sha256,
  };
}

export class HttpConnection implements Connection {
  private readonly options: WebOptions;

  constructor(caFile: string | undefined, signal?: AbortSignal) {
    this.options = { caFile, signal, follow: true };
  }

  private async page(url: URL): Promise<Buffer> {
    return bodyOf(expectSuccess(await webRequest(url, this.options), url), url);
  }

  /** The files that a list names. The files of one remote folder are one night. */
  async listed(list: string): Promise<Offer[]> {
    const text = isWebAddress(list)
      ? decodeUserText(await this.page(new URL(list)), shownAddress(list)).text
      : undefined;
    if (text && /^\s*<(!doctype|html)/i.test(text))
      throw new InputError(`${shownAddress(list)}: it is a web page. For an index of a folder, use download.folders.`);
    const lines = text === undefined ? readList(list) : entriesOf(text);
    return lines.filter((line) => /[^\s,;"]/.test(line)).map((line) => listedOffer(line, list));
  }

  /** The files that an index page links to, in its own folder and below. */
  async indexed(folder: string, above: string[] = []): Promise<{ remote: string; parts: string[] }[]> {
    const page = new URL(folder.replace(/\/?$/, "/"));
    const links = [
      ...(await this.page(page)).toString().matchAll(/<a\s[^>]*?href\s*=\s*(?:"([^"]*)"|'([^']*)'|([^\s>]+))/gi),
    ]
      .map((match) => (match[1] ?? match[2] ?? match[3]).replaceAll("&amp;", "&"))
      .flatMap((link) => (URL.canParse(link, page.href) ? new URL(link, page).href : []))
      .filter((link) => link.startsWith(page.href) && /^[^/?#]+\/?$/.test(link.slice(page.href.length)));
    const found = [];
    for (const link of new Set(links)) {
      const parts = [...above, partsOf(link.slice(page.href.length))[0]];
      if (!link.endsWith("/")) found.push([{ remote: link, parts }]);
      else if (above.length < MAX_DEPTH) found.push(await this.indexed(link, parts));
    }
    return found.flat();
  }

  /** By asking for one byte, since not every server answers HEAD as it does GET. */
  async describe(remote: string): Promise<Version> {
    const url = new URL(remote);
    const response = expectSuccess(await webRequest(url, { ...this.options, headers: { range: "bytes=0-0" } }), url);
    response.destroy();
    const { headers, statusCode } = response;
    const length = statusCode === 206 ? headers["content-range"]?.split("/")[1] : headers["content-length"];
    const size = /^\d+$/.test(length ?? "") ? Number(length) : undefined;
    return { size, stamp: `${size}:${headers.etag ?? headers["last-modified"] ?? ""}` };
  }

  async fetch(remote: string, from: number, sinkAt: (start: number) => Writable): Promise<void> {
    const url = new URL(remote);
    const headers = from > 0 ? { range: `bytes=${from}-` } : undefined;
    const response = expectSuccess(await webRequest(url, { ...this.options, headers }), url);
    const start = response.statusCode === 206 ? Number(/(\d+)-/.exec(response.headers["content-range"] ?? "")?.[1]) : 0;
    if (start !== from && start !== 0) {
      response.destroy();
      throw new InputError(`${shownAddress(url)}: it sent another part of the file than was asked for.`);
    }
    await pipeline(response, sinkAt(start)).catch((error) => {
      if (error instanceof InputError || error.syscall === "write") throw error;
      throw new Unavailable(`${shownAddress(url)}: the transfer was cut (${messageOf(error)}).`);
    });
  }

  close(): void {}
}
