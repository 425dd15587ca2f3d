import type { DescriptorOptions } from "../dataset/descriptors.js";
import type { HeaderView } from "../dataset/instrument.js";
import { inBeam } from "./vocabulary.js";

const ESO = ["ESO INS GRIS1 NAME", "ESO INS GRAT1 NAME", "ESO INS GRAT NAME"];
const GRISMS = ["GRISM", "GRISM_N", "GRISNAME", "GRSNAME", "ALGRNM", "GRM_ID"];
const GRATINGS = ["GRATING", "GRATNAME", "GRANAME", "GRATNG_N", "ISIGRAT"];
export const DISPERSERS = [...ESO, ...GRISMS, ...GRATINGS, "DISPERSR", "DISPERSE", "DISPID"];
/** What was asked for comes before what an encoder read. */
const SETTINGS = [
  "CENTWAVE",
  "CENWAVE",
  "CENTWAV",
  "WAVECENT",
  "GRATWLEN",
  "GRT_TARG",
  "GRANGLE",
  "GRATANGL",
  "GRATANG",
  "GRATTILT",
  "GRT_ANG",
  "GRTILT_P",
  "TILTPOS",
  "ESO INS GRAT1 WLEN",
];

const SLITS = [
  ...["ESO INS SLIT1 NAME", "ESO INS SLIT NAME", "SLIT", "SLIT_N", "SLITNAME", "ALAPRTNM", "SLITMASK"],
  ...["SLITID", "SLT_ID"],
];
/** Without a disperser, APERTURE is as likely the telescope's. */
const SPECTROGRAPH_SLITS = ["SLITASEC", "SLTWDSKY", "SLITWID", "SLITW", "ISISLITW", "APERTURE"];

const firstInBeam = (view: HeaderView, keywords: readonly string[]): string | undefined =>
  keywords.map((keyword) => inBeam(view, [keyword])).find(Boolean);

/** Kast and LRIS name the blue arm's grism and the red arm's grating in the headers of both arms. */
function armOf(view: HeaderView): "blue" | "red" | undefined {
  if (!firstInBeam(view, GRISMS) || !firstInBeam(view, GRATINGS)) return undefined;
  const names = ["INSTRUME", "VERSION", "DETECTOR"].map((keyword) => view.text(keyword)).join(" ");
  if (/blue|kastb/i.test(names)) return "blue";
  return /(?<!infra)red\b|kastr|lris/i.test(names) ? "red" : undefined;
}

export function disperser(view: HeaderView): string | undefined {
  return firstInBeam(view, armOf(view) === "red" ? GRATINGS : DISPERSERS);
}

export function slit(view: HeaderView): string | undefined {
  const named = firstInBeam(view, SLITS);
  if (named || !view.describe("disperser")) return named;
  const stated = firstInBeam(view, SPECTROGRAPH_SLITS);
  // A slit that opens by a motor reads back a little differently each time.
  return Number(stated) ? String(Number(Number(stated).toPrecision(2))) : stated;
}

export function gratingSetting(view: HeaderView, { exact }: DescriptorOptions): string | undefined {
  if (!view.describe("disperser") || armOf(view) === "blue") return undefined;
  const [, degrees, minutes] = /^(\d+)\s*deg\s*([\d.]+)/.exec(view.text("ANGLE") ?? "") ?? [];
  const setting = view.number(...SETTINGS) ?? Number(degrees) + Number(minutes) / 60;
  // Encoders report the same setting a little differently each time.
  return setting ? String(Number(setting.toPrecision(exact ? 8 : 3))) : undefined;
}
