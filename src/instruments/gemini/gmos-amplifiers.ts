import { Section } from "../../array/section.js";
import type { Amplifier } from "../../dataset/descriptors.js";
import type { HeaderView } from "../../dataset/instrument.js";
import { FORMAT_KEYWORD } from "../../dataset/prepared.js";
import { isoFromMjd } from "../../sky/time.js";
import { binningOf, CCD_COLUMNS, ccdName, familyOf, sectionOf } from "./gmos-focal-plane.js";
import { AMPLIFIER_TABLE, FULL_WELLS, READOUT_COLUMNS } from "./gmos-tables.js";
import { isInElectrons, numberOf, preparedStamp, stampOf } from "./keywords.js";
import { startMjd } from "./observatory.js";

const MAX_COUNT = 65_535;
const ROWS = AMPLIFIER_TABLE.trim()
  .split("\n")
  .map((row) => row.split(/\s+/));

export function readSpeed(view: HeaderView): string | undefined {
  const integration = numberOf(view, "AMPINTEG");
  if (integration === undefined) return undefined;
  return integration > (familyOf(view) === "Hamamatsu" ? 8000 : 2000) ? "slow" : "fast";
}

/** The gain of the raw frame, near enough to tell the setting. Processing leaves it under other names, or as 1. */
function originalGain(view: HeaderView): number | undefined {
  let keywords = ["GAIN"];
  if (view.phu.has(FORMAT_KEYWORD)) keywords = ["ADUGAIN", "AMPGN1"];
  else if (preparedStamp(view)) keywords = view.get("GAINORIG") ? ["GAINMULT", "GAINORIG"] : ["GAINMULT", "GAIN"];
  return keywords.map((keyword) => view.number(keyword)).find((gain) => gain && gain !== 1);
}

/** A master bias of nightmill's has no gain, but its read noise in counts is the table's for one setting only. */
function gainFromReadNoise(view: HeaderView): number | undefined {
  const gains = view.extensions().flatMap((extension) => {
    const counts = extension.number("AMPRN1") ?? NaN;
    return ROWS.filter(([name]) => name.startsWith(`${ccdName(extension)}:`))
      .flatMap((row) => row.slice(2).filter((_, i) => READOUT_COLUMNS[i].startsWith(`${readSpeed(view)}/`)))
      .map((cell) => cell.split("/").map(Number))
      .filter(([gain, electrons]) => Math.abs(electrons / gain / counts - 1) < 1e-5);
  });
  return gains.at(0)?.[0];
}

export function gainSetting(view: HeaderView): string | undefined {
  const gain = originalGain(view) ?? (view.phu.has(FORMAT_KEYWORD) ? gainFromReadNoise(view) : undefined);
  return view.text("GAINSET") ?? (gain === undefined ? undefined : gain < 3 ? "low" : "high");
}

/** Such as "slow/low". */
export function readout(view: HeaderView): string | undefined {
  const [speed, setting] = [readSpeed(view), gainSetting(view)];
  return speed && setting && `${speed}/${setting}`;
}

/** AMPNAME, which for nightmill's own extensions follows from their place. An EEV CCD's side does not. */
export function amplifierName(view: HeaderView): string | undefined {
  const [stated, ccd, section] = [view.text("AMPNAME"), ccdName(view), sectionOf(view, "DETSEC")];
  if (stated || !ccd || !section) return stated;
  const family = familyOf(view);
  if (family === "EEV") return `EEV ${ccd}`;
  const [prefix, names] = family === "e2v" ? ["e2v ", ["left", "right"]] : ["", ["4", "3", "2", "1"]];
  const [first, last] = [section.x1, section.x2 - 1].map(
    (x) => names[Math.floor(((x % CCD_COLUMNS) * names.length) / CCD_COLUMNS)],
  );
  return first === last ? `${prefix}${ccd}, ${first}` : prefix + ccd;
}

/** The CCD and the amplifier on it, as the tables spell them. */
function tableNames(view: HeaderView): string[] {
  return /^(?:EEV |e2v )?([\w-]+),? (\w+)$/.exec(amplifierName(view) ?? "")?.slice(1) ?? [];
}

/** What the observatory measured for this amplifier, readout and date. */
export function tabulated(view: HeaderView): { gain: number; readNoise: number; bias: number } | undefined {
  // Not the descriptor, since this also helps to choose the instrument.
  const mjd = startMjd(view);
  const name = tableNames(view).join(":");
  const rows = ROWS.filter(([amplifier]) => amplifier === name);
  if (mjd === undefined && rows.length > 1) return undefined;
  const row = rows.findLast(([, from]) => from === "-" || from <= isoFromMjd(mjd ?? 0));
  const column = READOUT_COLUMNS.indexOf(readout(view) ?? "");
  const [gain, readNoise, bias] = (column < 0 ? [] : (row?.[2 + column].split("/") ?? [])).map(Number);
  return gain ? { gain, readNoise, bias } : undefined;
}

/** Electrons per unit of the pixels. IRAF multiplies GAIN by the number of frames combined, and keeps it in GAINORIG. */
export function gain(view: HeaderView): number | undefined {
  if (!preparedStamp(view)) return tabulated(view)?.gain;
  return isInElectrons(view) ? 1 : view.number("GAINORIG", "GAIN");
}

export function overscanSection(view: HeaderView): Section | undefined {
  // Trimmed files keep the BIASSEC that they had.
  return stampOf(view, "TRIMOVER", "TRIMMED") || view.text("TRIMSEC") ? undefined : sectionOf(view, "BIASSEC");
}

/** The e2v CCDs trail charge one column further into the overscan than the reduction allows for. */
function usableOverscan(view: HeaderView, data: Section): Section | undefined {
  const overscan = overscanSection(view);
  if (!overscan || familyOf(view) !== "e2v" || overscan.width < 2) return overscan;
  const { x1, x2, ranges } = overscan;
  return new Section(x1 >= data.x2 ? [x1 + 1, x2] : [x1, x2 - 1], ranges[1]);
}

export function amplifiers(view: HeaderView): Amplifier[] | undefined {
  if (view.shape.length !== 2) return undefined;
  const data = sectionOf(view, "DATASEC") ?? Section.fromShape(view.shape);
  const [perCount, noise] = [gain(view), view.describe("readNoiseElectrons")];
  return [
    {
      data,
      overscan: usableOverscan(view, data),
      gain: perCount,
      readNoiseCounts: perCount && noise && noise / perCount,
    },
  ];
}

/** The converter's limit, or the full well where few enough pixels are binned for that to come first. */
export function saturationLevel(view: HeaderView): number | undefined {
  if (preparedStamp(view)) {
    const removed = view.number("OVERSCAN");
    const inCounts = removed !== undefined && !isInElectrons(view) && !stampOf(view, "GGAIN", "GMOSAIC", "GIFLAT");
    return view.number("SATLEVEL") ?? (inCounts ? MAX_COUNT - removed : undefined);
  }
  const [ccd, amplifier] = tableNames(view);
  const well = FULL_WELLS[view.text("DETECTOR") ?? ""]?.[ccd]?.[amplifier];
  const [x, y] = binningOf(view) ?? [1, 1];
  const figures = tabulated(view);
  if (!well || !figures || x * y > 2) return MAX_COUNT;
  return Math.min(MAX_COUNT, (well * x * y) / figures.gain + figures.bias);
}
