import { createReadStream, statSync } from "node:fs";
import { basename, posix, relative, sep } from "node:path";
import { pipeline } from "node:stream/promises";
import { InputError } from "../../base/errors.js";
import { hashValue, safeName } from "../../base/files.js";
import { isWebAddress } from "../config/kinds.js";
import type { Config } from "../config/settings.js";
import { isDataName } from "../groups.js";
import { scanFolder, settledFiles, stampOf } from "../local-files.js";
import type { FileRow } from "../tracker/rows.js";
import { shownAddress } from "../web-request.js";
import { FtpConnection } from "./ftp.js";
import { HttpConnection } from "./http.js";
import type { Connection, Offer } from "./remote.js";

type Settings = Config["download"];

/** A folder or list to download from. */
export interface Source {
  readonly label: string;
  /** `unsettled` says that it holds more, which is still being written. */
  offers(): Promise<{ offers: Offer[]; unsettled?: boolean }>;
}

export function connectTo(source: FileRow["source"], settings: Settings, signal?: AbortSignal): Connection {
  if (source === "ftp") return new FtpConnection(settings, signal);
  if (source === "http") return new HttpConnection(settings.ca_file, signal);
  return {
    describe: async (path) => ({ size: statSync(path).size, stamp: stampOf(statSync(path)) }),
    fetch: (path, start, sinkAt) => pipeline(createReadStream(path, { start }), sinkAt(start), { signal }),
    close: () => undefined,
  };
}

/** Each source has a folder of its own. Each folder in that is a night, as are the files that lie loose. */
function offersFrom(
  source: Offer["source"],
  folder: string,
  files: Pick<Offer, "remote" | "parts" | "size">[],
): Offer[] {
  const own = `${safeName(basename(folder))}-${hashValue([source, folder.replace(/\/+$/, "")]).slice(0, 6)}`;
  return files.map((file) => ({
    ...file,
    source,
    parts: [own, ...file.parts],
    nightDepth: Math.min(2, file.parts.length),
  }));
}

export async function ftpOffers(folder: string, settings: Settings): Promise<Offer[]> {
  const connection = new FtpConnection(settings);
  const entries = await connection.list(folder).finally(() => connection.close());
  const files = entries.map((entry) => ({ ...entry, remote: posix.join(folder, ...entry.parts) }));
  return offersFrom("ftp", folder, files);
}

function folderOffers(folder: string, { settle_time }: Settings): { offers: Offer[]; unsettled: boolean } {
  if (!statSync(folder).isDirectory()) throw new InputError(`${folder}: it is not a folder.`);
  const scan = scanFolder(folder, { byNight: true });

  if (scan.faults.length > 0) throw new InputError(scan.faults.join("\n"));
  const { settled, unsettled } = settledFiles(scan, settle_time);
  const files = settled.map(({ path, size }) => ({ remote: path, size, parts: relative(folder, path).split(sep) }));
  return { offers: offersFrom("folder", folder, files), unsettled };
}

export function dataAmong(offers: readonly Offer[]): Offer[] {
  const paths = new Set(offers.map(({ parts }) => parts.join("/")));
  return offers.filter(({ parts }) => isDataName(parts.join("/"), (path) => paths.has(path)));
}

export function sourcesOf(settings: Settings): Source[] {
  const web = new HttpConnection(settings.ca_file);
  const data = (offers: Offer[]) => ({ offers: dataAmong(offers) });
  return [
    ...settings.folders.map((folder) => ({
      label: shownAddress(folder),
      offers: async () =>
        isWebAddress(folder)
          ? data(offersFrom("http", folder, await web.indexed(folder)))
          : folderOffers(folder, settings),
    })),
    ...settings.lists.map((list) => ({
      label: shownAddress(list),
      offers: async () => ({ offers: await web.listed(list) }),
    })),
    ...settings.ftp_folders.map((folder) => ({
      label: folder,
      offers: async () => data(await ftpOffers(folder, settings)),
    })),
  ];
}
