import { posix } from "node:path";
import type { Writable } from "node:stream";
import { Client, FTPError } from "basic-ftp";
import { InputError } from "../../base/errors.js";
import type { Config } from "../config/settings.js";
import { messageOf, Unavailable } from "../errors.js";
import { trusted } from "../web-request.js";
import { type Connection, MAX_DEPTH, nameFault, type Version } from "./remote.js";

const SILENCE_MILLISECONDS = 120_000;
const NOT_IMPLEMENTED = [500, 501, 502, 504];

export interface FtpEntry {
  readonly parts: string[];
  readonly size?: number;
}

/** FTP with explicit TLS. The certificate is always checked, and data is encrypted as well as commands. */
export class FtpConnection implements Connection {
  private readonly client = new Client(SILENCE_MILLISECONDS);
  private ready?: Promise<unknown>;

  constructor(
    private readonly settings: Config["download"],
    signal?: AbortSignal,
  ) {
    signal?.addEventListener("abort", () => this.close());
  }

  async logIn(): Promise<void> {
    const { ftp_host: host, ftp_port: port, ftp_username: user, ftp_password: password, ca_file } = this.settings;
    if (!host) throw new Unavailable("download.ftp_host is no longer set. Set it again.");
    this.ready ??= this.client.access({ host, port, user, password, secure: true, secureOptions: trusted(ca_file) });
    await this.ready.catch((error) => {
      const remedy = /certificate/i.test(messageOf(error))
        ? " If you trust it, name its certificate in download.ca_file."
        : "";
      throw new Unavailable(`The FTP server ${host}:${port}: ${messageOf(error)}.${remedy}`);
    });
  }

  private async using<T>(remote: string, use: (client: Client) => Promise<T>): Promise<T> {
    await this.logIn();
    return use(this.client).catch((error) => {
      if (error instanceof InputError || (error as NodeJS.ErrnoException).syscall === "write") throw error;
      const Fault = error instanceof FTPError && error.code >= 500 ? InputError : Unavailable;
      throw new Fault(`${remote} on ${this.settings.ftp_host}: ${messageOf(error)}.`);
    });
  }

  /** The files in a folder and below. Folders with unsafe names are not entered. */
  list(folder: string): Promise<FtpEntry[]> {
    return this.using(folder, async (client) => {
      const home = await client.pwd();
      const below = async (parts: string[]): Promise<FtpEntry[]> => {
        // LIST would read a name as a pattern.
        await client.cd(posix.resolve(home, folder, ...parts));
        const found: FtpEntry[][] = [];
        for (const { name, size, isDirectory, isFile } of await client.list()) {
          if (!isDirectory) found.push([{ parts: [...parts, name], size: isFile ? size : undefined }]);
          else if (!nameFault(name) && parts.length < MAX_DEPTH) found.push(await below([...parts, name]));
        }
        return found.flat();
      };
      const entries = await below([]);
      await client.cd(home);
      return entries;
    });
  }

  describe(remote: string): Promise<Version> {
    return this.using(remote, async (client) => {
      const size = await client.size(remote);
      const modified = await client.sendIgnoringError(`MDTM ${remote}`);
      return { size, stamp: `${size}:${modified.code === 213 ? modified.message : ""}` };
    });
  }

  fetch(remote: string, from: number, sinkAt: (start: number) => Writable): Promise<void> {
    return this.using(remote, async (client) => {
      const resumes = from > 0 && !NOT_IMPLEMENTED.includes((await client.sendIgnoringError("REST 0")).code);
      await client.downloadTo(sinkAt(resumes ? from : 0), remote, resumes ? from : 0);
    });
  }

  close(): void {
    this.client.close();
  }
}
