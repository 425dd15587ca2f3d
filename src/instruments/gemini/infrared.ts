import { Section } from "../../array/section.js";
import type { Descriptors } from "../../dataset/descriptors.js";
import type { DescriptorReaders, HeaderView, Instrument } from "../../dataset/instrument.js";
import { isInElectrons, numberOf, preparedStamp, stampOf } from "./keywords.js";
import { gcalLamp, gemini } from "./observatory.js";
import { isOnBottomPort, usesAdaptiveOptics } from "./pointing.js";
import { type Rules, when } from "./tags.js";

/** With c in electrons per coadd and t the seconds per coadd, the true c is c (1 + gamma c + eta c²) t / (t + dt). */
export type Linearity = readonly [dt: number, gamma: number, eta: number];

/** An array's figures for one coadd, in the read mode and well depth of a frame. */
export interface ArrayFigures {
  readonly gain: number;
  readonly readNoiseElectrons?: number;
  readonly wellElectrons?: number;
  /** The share of the well below which the response is linear, or can be made so. */
  readonly linearFraction: number;
  readonly linearity?: Linearity;
}

/** Nominal centres of the Mauna Kea broad bands. */
const BAND_MICRONS: Record<string, number> = {
  ...{ Y: 1.02, YPHOT: 1.02, J: 1.25, JPHOT: 1.25, H: 1.65, K: 2.2, KPHOT: 2.2 },
  ...{ Kshort: 2.15, Kprime: 2.12, Lprime: 3.78, Mprime: 4.68 },
};
const SHORTEST_MICRONS = 0.9;

/** WAVELENG is what the telescope tracks at, which is not always what the instrument sees. */
function wavelengthMicrons(view: HeaderView): number | undefined {
  const tracked = (numberOf(view, "WAVELENG") ?? 0) / 1e4;
  return BAND_MICRONS[view.describe("filterName") ?? ""] ?? (tracked > SHORTEST_MICRONS ? tracked : undefined);
}

/** The calibration unit's shutter, for the lamps that are used with it both open and closed. */
function shutterOfLamp(view: HeaderView): "OPEN" | "CLOSED" | undefined {
  const [lamp = "", shutter] = [view.text("GCALLAMP"), view.text("GCALSHUT")];
  const continuum = /^(IRhigh$|IRlow$|QH)/.test(lamp);
  if (shutter === "CLOSED" && (continuum || lamp === "No Value")) return shutter;
  return shutter === "OPEN" && continuum ? shutter : undefined;
}

function lamp(view: HeaderView): "on" | "off" | undefined {
  const shutter = shutterOfLamp(view);
  // Spectroscopic flats from the quartz lamp are taken with the shutter closed, since it covers only the infrared lamp.
  const lit = shutter === "OPEN" || (gcalLamp(view) !== "Off" && view.describe("technique") === "spectroscopy");
  return shutter && (lit ? "on" : "off");
}

function tagRules(view: HeaderView): Rules {
  const shutter = shutterOfLamp(view);
  const whileRaw = { blockedBy: ["PROCESSED"] };
  return [
    when(true, "INFRARED", "the detector is an infrared array"),
    when(shutter === "OPEN", "LAMPON GCAL_IR_ON", "GCALSHUT is OPEN", whileRaw),
    when(shutter === "CLOSED", "LAMPOFF GCAL_IR_OFF", "GCALSHUT is CLOSED", whileRaw),
  ];
}

/** The entry for the frame's numbers of non-destructive reads and digital averages. */
export function bySampling<T>(view: HeaderView, table: Record<string, T>): T | undefined {
  return table[`${view.number("LNRS")},${view.number("NDAVGS")}`];
}

/** The name of the well whose bias is within `tolerance` of `volts`. */
export function wellAt(volts: number, wells: Record<string, number>, tolerance: number): string | undefined {
  return Object.keys(wells).find((name) => Math.abs(volts - wells[name]) < tolerance);
}

/** -1 where the image is mirrored in x: on the bottom port, unless the adaptive optics' mirrors undo it. */
export function xSign(view: HeaderView): number {
  return isOnBottomPort(view) && !usesAdaptiveOptics(view) ? -1 : 1;
}

/** The descriptors that follow from an array's figures. Coadds are summed. */
export function arrayDescriptors(figuresOf: (view: HeaderView) => ArrayFigures): DescriptorReaders {
  const coadds = (view: HeaderView): number => view.describe("coadds") ?? 1;
  const shareOfWell = (view: HeaderView, share: number): number | undefined => {
    const { wellElectrons, gain } = figuresOf(view);
    return wellElectrons && (share * wellElectrons * coadds(view)) / (isInElectrons(view) ? 1 : gain);
  };
  const linearity = (view: HeaderView): Descriptors["linearity"] | undefined => {
    const { linearity, gain } = figuresOf(view);
    const seconds = (view.describe("exposureTime") ?? 0) / coadds(view);
    if (!linearity || !seconds || isInElectrons(view) || stampOf(view, "LINCORR", "NONLINC")) return undefined;
    const [dt, gamma, eta] = linearity;
    const perCount = gain / coadds(view);
    return { coefficients: [gamma * perCount, eta * perCount ** 2], factor: seconds / (seconds + dt) };
  };
  return {
    linearity,
    gain: (view) => (preparedStamp(view) && isInElectrons(view) ? 1 : figuresOf(view).gain),
    readNoiseElectrons(view) {
      const { readNoiseElectrons } = figuresOf(view);
      return readNoiseElectrons && readNoiseElectrons * Math.sqrt(coadds(view));
    },
    saturationLevel: (view) => shareOfWell(view, 1),
    nonLinearLevel: (view) => shareOfWell(view, figuresOf(view).linearFraction),
    amplifiers(view) {
      if (view.shape.length !== 2) return undefined;
      const [gain = 1, noise] = [view.describe("gain"), view.describe("readNoiseElectrons")];
      return [{ data: Section.fromShape(view.shape), gain, readNoiseCounts: noise && noise / gain }];
    },
  };
}

export function celsius(kelvin: number | undefined): number | undefined {
  return kelvin && kelvin - 273.15;
}

/** What NIRI and GNIRS share. */
export const geminiInfrared: Instrument = {
  name: "gemini-infrared",
  parent: gemini,
  matches: () => false,
  tagRules,
  descriptors: { lamp, wavelengthMicrons, binning: () => "1x1" },
};
