import { basename, join } from "node:path";

import { InputError } from "../../base/errors.js";
import { hashValue } from "../../base/files.js";
import { openDataset } from "../../dataset/io.js";
import { targetSpectra } from "../../engine/finish/spectra.js";
import { readRecord } from "../../engine/log/memo.js";
import type { Summary } from "../../engine/summary.js";
import { isoFromMjd } from "../../sky/time.js";
import { Unit } from "../../units/unit.js";
import type { Config } from "../config/settings.js";
import { Unavailable } from "../errors.js";
import { bodyOf, webRequest } from "../web-request.js";

export type MarshalSettings = Config["marshal"];

const FLUX_DENSITY = "erg / (s cm2 Angstrom)";
// A wrong token or a proxy's redirect is no fault of one spectrum's. SEDM's own uploader retries on 405 too.
const NOT_THE_SPECTRUM = [301, 302, 303, 307, 308, 401, 403, 405];

interface Held {
  readonly id: number;
  readonly altdata?: { nightmill_id?: string } | null;
}

/** The spectra of a run that a marshal should get: the target's own, judged good, and not of a standard star. */
export function spectraToPost(output: string): { path: string; object: string }[] {
  const summary = readRecord<Summary>(join(output, "summary.json")) ?? {};
  return targetSpectra(summary).filter(({ verdict }) => verdict === "good");
}

async function call<T>({ url = "", token, ca_file }: MarshalSettings, route: string, body?: object): Promise<T> {
  const address = new URL(`${url.replace(/\/+$/, "")}/api/${route}`);
  const response = await webRequest(address, {
    method: body ? "POST" : "GET",
    headers: { authorization: `token ${token?.trim() ?? ""}`, "content-type": "application/json" },
    body: body && JSON.stringify(body),
    caFile: ca_file,
  });
  const text = (await bodyOf(response, address)).toString();
  let reply: { status?: string; message?: string; data?: T } | undefined;
  try {
    reply = JSON.parse(text);
  } catch {
    reply = undefined;
  }
  if (response.statusCode === 200 && reply?.status === "success") return reply.data as T;
  const Fault = !reply || NOT_THE_SPECTRUM.includes(response.statusCode ?? 0) ? Unavailable : InputError;
  throw new Fault(
    `${address} answered ${response.statusCode}: ${(reply?.message ?? "this is not SkyPortal's answer").replace(/\.$/, "")}.`,
  );
}

function readSpectrum(path: string) {
  const { phu, tables } = openDataset(path);
  const table = tables.get("SPECTRUM");
  const mjd = phu.number("MJD-OBS");
  if (!table || mjd === undefined) throw new InputError(`${path}: a marshal needs its table SPECTRUM and its MJD-OBS.`);
  const [wavelength, flux, uncertainty, mask] = ["WAVELENGTH", "FLUX", "UNCERTAINTY", "DQ"].map((name) =>
    table.numbers(name),
  );
  // The marshal has no mask, so what is flagged stays behind.
  const rows = [...wavelength.keys()].filter(
    (i) => mask[i] === 0 && Number.isFinite(wavelength[i] + flux[i] + uncertainty[i]),
  );
  if (rows.length === 0) throw new InputError(`${path}: it has no good pixel.`);
  const unit = table.column("FLUX").unit ?? "";
  const scale = fluxScale(unit);
  return {
    wavelengths: rows.map((i) => wavelength[i]),
    fluxes: rows.map((i) => flux[i] * (scale ?? 1)),
    errors: rows.map((i) => uncertainty[i] * (scale ?? 1)),
    observed_at: isoFromMjd(mjd),
    units: scale === undefined ? undefined : "erg/s/cm/cm/AA",
    unit: scale === undefined ? unit : FLUX_DENSITY,
  };
}

/** What turns the unit into erg/s/cm²/Å, if it is a flux density. */
function fluxScale(unit: string): number | undefined {
  try {
    return Unit.parse(unit).factorTo(FLUX_DENSITY);
  } catch (error) {
    if (error instanceof InputError) return undefined;
    throw error;
  }
}

/** Posts a spectrum to the SkyPortal source `object`, unless that has it already. `notes` join its altdata. */
export async function postSpectrum(
  settings: MarshalSettings,
  path: string,
  object: string,
  notes: object = {},
): Promise<{ id: number; isNew: boolean }> {
  if (/^\.*$/.test(object)) throw new InputError(`${path}: "${object}" cannot be the name of a source.`);
  const { unit, ...spectrum } = readSpectrum(path);
  const nightmill_id = hashValue([settings.instrument_id, spectrum]).slice(0, 32);
  const { spectra = [] } = await call<{ spectra?: Held[] }>(settings, `sources/${encodeURIComponent(object)}/spectra`);
  const earlier = spectra.find(({ altdata }) => altdata?.nightmill_id === nightmill_id);
  if (earlier) return { id: earlier.id, isNew: false };
  const { id } = await call<Held>(settings, "spectrum", {
    ...spectrum,
    obj_id: object,
    instrument_id: settings.instrument_id,
    group_ids: settings.group_ids.length > 0 ? settings.group_ids : undefined,
    origin: "nightmill",
    altdata: { nightmill_id, file: basename(path), flux_unit: unit, wavelengths: "air, observer's frame", ...notes },
  });
  return { id, isNew: true };
}

/** Shows that the server is a SkyPortal which knows the token and the instrument. */
export async function checkMarshal(settings: MarshalSettings): Promise<void> {
  await call(settings, `instrument/${settings.instrument_id}`);
}
