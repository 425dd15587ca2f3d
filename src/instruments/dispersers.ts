import type { HeaderView } from "../dataset/instrument.js";
import { inBeam } from "./vocabulary.js";

const ESO = ["ESO INS GRIS1 NAME", "ESO INS GRAT1 NAME", "ESO INS GRAT NAME"];
const GRISMS = ["GRISM", "GRISM_N", "GRISNAME", "GRSNAME", "ALGRNM"];
const GRATINGS = ["GRATING", "GRATNAME", "GRANAME", "GRATNG_N"];
export const DISPERSERS = [...ESO, ...GRISMS, ...GRATINGS, "DISPERSR", "DISPERSE"];
/** What was asked for comes before what an encoder read. */
const SETTINGS = [
  "CENTWAVE",
  "CENWAVE",
  "CENTWAV",
  "WAVECENT",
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

export function gratingSetting(view: HeaderView): string | undefined {
  if (!view.describe("disperser") || armOf(view) === "blue") return undefined;
  const [, degrees, minutes] = /^(\d+)\s*deg\s*([\d.]+)/.exec(view.text("ANGLE") ?? "") ?? [];
  const setting = view.number(...SETTINGS) ?? Number(degrees) + Number(minutes) / 60;
  // Encoders report the same setting a little differently each time.
  return setting ? String(Number(setting.toPrecision(3))) : undefined;
}
