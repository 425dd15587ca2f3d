import { sep } from "node:path";
import { isWebAddress } from "./kinds.js";
import type { Config } from "./settings.js";

export const isWithin = (path: string, folder: string): boolean =>
  path === folder || path.startsWith(folder.endsWith(sep) ? folder : folder + sep);

export const isLoopback = (host: string): boolean => /^(localhost|127(\.\d+){3}|\[?::1\]?|\/.*)$/i.test(host);

/** Settings that are each valid, but cannot hold together. */
export function contradictions({ basic, commondb, download, jobpooler, processing, marshal, email }: Config): string[] {
  const sources = [...download.watch, ...download.folders.filter((folder) => !isWebAddress(folder))];
  const overlaps = (own: string): boolean => sources.some((folder) => isWithin(own, folder) || isWithin(folder, own));
  const apart =
    "it must lie apart from the folders in download.watch and download.folders, or its files would be taken for new data";
  const restores = download.api_service_url;
  const rules: [unknown, string][] = [
    [basic.delete_added && !basic.delete_rawdata, "basic.delete_added: it works only with delete_rawdata = true"],
    [commondb.host && !commondb.username, "commondb.username: a host needs one"],
    [!commondb.host && commondb.username, "commondb.host: a username needs one"],
    [restores && !download.api_username, "download.api_username: the restore service needs one"],
    [
      (restores || download.ftp_folders.length) && !download.ftp_host,
      "download.ftp_host: restores and ftp_folders need one",
    ],
    [download.space_to_use === 0, "download.space_to_use: it must be more than 0"],
    [overlaps(download.temp), `download.temp: ${apart}`],
    [overlaps(jobpooler.base_results_directory), `jobpooler.base_results_directory: ${apart}`],
    [processing.command?.length === 0, "processing.command: it must name a program"],
    [(processing.memory ?? Infinity) < 64 << 20, 'processing.memory: it must be at least "64M"'],
    [marshal.url && marshal.instrument_id === undefined, "marshal.instrument_id: the marshal needs one"],
    [email.enabled && email.recipient.length === 0, "email.recipient: email needs one"],
    [
      email.smtp_username && email.smtp_security === "none" && !isLoopback(email.smtp_host),
      "email.smtp_security: with none, the password would cross the network in clear. Use starttls or tls",
    ],
  ];
  return rules.flatMap(([broken, mistake]) => (broken ? [`${mistake}.`] : []));
}
