import { InputError } from "../../base/errors.js";
import type { Config } from "../config/settings.js";
import { bodyOf, expectSuccess, shownAddress, webRequest } from "../web-request.js";

/** The PALFA restore service, which brings beams from tape to a folder of its FTP server. */
export class RestoreService {
  constructor(private readonly config: Config) {}

  private async call(operation: string, parameters: Record<string, string>): Promise<string> {
    const { api_service_url = "", api_username = "", api_password = "", ca_file } = this.config.download;
    const url = new URL(`${shownAddress(api_service_url).replace(/\/$/, "")}/${operation}`);
    url.search = new URLSearchParams({ username: api_username, pw: api_password, ...parameters }).toString();
    const reply = await bodyOf(expectSuccess(await webRequest(url, { caFile: ca_file }), url), url);
    const answer = /<(?:\w+:)?string(?:\s[^>]*)?>([^<]*)</.exec(reply.toString())?.[1];
    if (answer !== undefined) return answer.trim();
    throw new InputError(`${shownAddress(url)}: its answer holds no <string>. Check download.api_service_url.`);
  }

  /** The new restore's GUID, or undefined if the service declines. */
  async restore(beams: number, operation: "Restore" | "RestoreTest" = "Restore"): Promise<string | undefined> {
    const { basic, download } = this.config;
    const guid = await this.call(operation, {
      number: String(beams),
      bits: download.request_numbits,
      fileType: download.request_datatype,
      pipeline: basic.pipeline.toLowerCase(),
    });
    if (guid.toLowerCase() === "fail") return undefined;
    if (/^[\w-]{1,100}$/.test(guid)) return guid;
    throw new InputError(`The restore service answered ${JSON.stringify(guid.slice(0, 100))}, which is not a GUID.`);
  }

  async isReady(guid: string): Promise<boolean> {
    return (await this.call("Location", { guid })).toLowerCase() === "done";
  }
}
