import type { CardValue } from "../../fits/card.js";
import { type Field, type Pair, RADIANS, skyAt } from "./field.js";

export type Cards = Record<string, CardValue | undefined>;

/** Frames with consecutive numbers, taken as one observation. */
export interface Sequence {
  /** The first file's name, without .fits. */
  readonly first: string;
  readonly start: string;
  readonly secondsApart: number;
  readonly observationId: string;
  readonly object: string;
  readonly type: "OBJECT" | "BIAS" | "DARK" | "FLAT" | "ARC" | "BPM";
  readonly class: "science" | "partnerCal" | "dayCal";
}

/** A frame of the sky: the field, the offset asked for, and how far east and north the header's WCS is out. */
export interface Aim {
  readonly field: Field;
  readonly dither: Pair;
  readonly wcsErrorArcsec: Pair;
  readonly airmass: number;
}

const HAWAII_HOURS = -10;
const MJD_OF_1970 = 40_587;

export function fileName({ first }: Sequence, index: number): string {
  return `${first.slice(0, -4)}${String(Number(first.slice(-4)) + index).padStart(4, "0")}.fits`;
}

function startMilliseconds({ start, secondsApart }: Sequence, index: number): number {
  return Date.parse(`${start}Z`) + 1000 * secondsApart * index;
}

export function startMjd(sequence: Sequence, index: number): number {
  return MJD_OF_1970 + startMilliseconds(sequence, index) / 86_400_000;
}

/** By day the telescope is parked at the zenith, and RA and DEC hold its azimuth and elevation. */
const PARKED: Cards = {
  ...{ RA: 75, DEC: 89.97, EQUINOX: 0, ELEVATIO: 89.9997, AZIMUTH: 75, CRPA: -55.9, AIRMASS: 1 },
  ...{ FRAME: "AZEL_TOPO", RATRACK: 1.003, DECTRACK: 0.007 },
  ...{ RAWIQ: "UNKNOWN", RAWCC: "UNKNOWN", RAWWV: "UNKNOWN", RAWBG: "UNKNOWN" },
  ...{ RAWPIREQ: "UNKNOWN", RAWGEMQA: "UNKNOWN" },
};

function trackingCards({ field, airmass }: Aim): Cards {
  return {
    ...{ RA: field.ra, DEC: field.dec, EQUINOX: 2000, ELEVATIO: Math.asin(1 / airmass) / RADIANS },
    ...{ AZIMUTH: 12.5, CRPA: 161.2, AIRMASS: airmass, FRAME: "FK5", RATRACK: 0, DECTRACK: 0 },
    ...{ RAWIQ: "70-percentile", RAWCC: "50-percentile", RAWWV: "80-percentile", RAWBG: "80-percentile" },
    ...{ RAWPIREQ: "YES", RAWGEMQA: "USABLE" },
  };
}

/** What the observatory writes in every primary header. */
export function observatoryCards(sequence: Sequence, index: number, seconds: number, aim?: Aim): Cards {
  const moment = (later: number): string => new Date(startMilliseconds(sequence, index) + 1000 * later).toISOString();
  const clock = (later: number): string => moment(later).slice(11, 21);
  const [p, q] = aim?.dither ?? [0, 0];
  return {
    ...{ OBJECT: sequence.object, OBSTYPE: sequence.type, OBSCLASS: sequence.class },
    GEMPRGID: sequence.observationId.replace(/-\d+$/, ""),
    OBSID: sequence.observationId,
    DATALAB: `${sequence.observationId}-${String(index + 1).padStart(3, "0")}`,
    ...{ OBSERVER: "Simulation", OBSERVAT: "Gemini-North", TELESCOP: "Gemini-North", EPOCH: 2000, TRKFRAME: "FK5" },
    ...(aim ? trackingCards(aim) : PARKED),
    ...{ REQIQ: "85-percentile", REQCC: "70-percentile", REQBG: "Any", REQWV: "Any" },
    ...{ DATE: moment(0).slice(0, 10), "DATE-OBS": moment(0).slice(0, 10), UT: clock(0), "TIME-OBS": clock(0) },
    ...{ UTEND: clock(seconds), LT: clock(3600 * HAWAII_HOURS) },
    ...{ XOFFSET: p, YOFFSET: -q, POFFSET: p, QOFFSET: q, RAOFFSET: p, DECOFFSE: q, PA: 0, AOFOLD: "park-pos." },
  };
}

/** The WCS that the telescope believes in. */
export function wcsCards({ field, dither, wcsErrorArcsec }: Omit<Aim, "airmass">): Cards {
  const { ra, dec } = skyAt(field, dither[0] + wcsErrorArcsec[0], dither[1] + wcsErrorArcsec[1]);
  const [CD1_1, CD1_2, CD2_1, CD2_2] = [...field.east, ...field.north].map((v) => (v * field.arcsecPerPixel) / 3600);
  return {
    ...{ CTYPE1: "RA---TAN", CRPIX1: field.centre[0], CRVAL1: ra },
    ...{ CTYPE2: "DEC--TAN", CRPIX2: field.centre[1], CRVAL2: dec },
    ...{ CD1_1, CD1_2, CD2_1, CD2_2 },
  };
}

/** Even calibrations carry a WCS, of wherever the zenith was. */
export function zenithWcsCards(field: Field): Cards {
  return wcsCards({ field: { ...field, ra: 163.8, dec: 19.9 }, dither: [0, 0], wcsErrorArcsec: [0, 0] });
}

/** What marks a static bad-pixel mask from the archive. */
export function staticMaskCards(made: string): Cards {
  return { "GEM-TLM": made, PREPARE: made, BPMASK: made, PROCMODE: "sq", PROCBPM: made };
}

/** Makes the sequences of one programme on 12 March 2018, which start so many minutes after `hour`, in UT. */
export function sequencesOf(
  programme: string,
  hour: number,
  secondsApart: number,
): (number: number, minutes: number, object: string, type: Sequence["type"], kind: Sequence["class"]) => Sequence {
  return (number, minutes, object, type, kind) => ({
    first: `N20180312S${String(number).padStart(4, "0")}`,
    start: new Date(Date.UTC(2018, 2, 12, hour, minutes)).toISOString().slice(0, 19),
    ...{ secondsApart, observationId: `${programme}-${number}`, object, type, class: kind },
  });
}
