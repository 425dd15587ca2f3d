import { defineDescriptors, perExtension } from "../../dataset/extra-descriptors.js";
import type { HeaderView, Instrument } from "../../dataset/instrument.js";
import { generic } from "../generic.js";
import { startFromDates, startFromJulianDates } from "../vocabulary.js";
import {
  isTwilight,
  numberOf,
  observationType,
  preparedStamp,
  processedCalibration,
  qaState,
  textOf,
} from "./keywords.js";
import { pairOf, pointedPosition, targetPosition, usesAdaptiveOptics } from "./pointing.js";
import { observatoryRules } from "./tags.js";

export function startMjd(view: HeaderView): number | undefined {
  const starts = ["DATE-OBS", "DATE", "UTDATE"].map((date) =>
    startFromDates(view, [date], ["UT", "TIME-OBS", "UTSTART"]),
  );
  const start = starts.find(Boolean);
  return start?.timed ? start.mjd : (startFromJulianDates(view, ["MJD-OBS", "MJD_OBS"]) ?? start?.mjd);
}

const coadds = (view: HeaderView): number => Math.max(1, view.number("COADDS") ?? 1);

/** A raw frame's EXPTIME is that of one coadd, and a prepared frame's is the sum. */
function exposureTime(view: HeaderView): number | undefined {
  const seconds = numberOf(view, "EXPTIME");
  return seconds === undefined || preparedStamp(view) ? seconds : seconds * coadds(view);
}

/** A band of observing conditions as a percentile: `70-percentile` is 70, and `Any` is 100. */
const percentile =
  (keyword: string) =>
  (view: HeaderView): number | undefined => {
    const band = view.text(keyword) ?? "";
    return /^any$/i.test(band) ? 100 : Number.parseInt(band, 10) || undefined;
  };

export function gcalLamp(view: HeaderView): string | undefined {
  const lamp = view.text("GCALLAMP");
  const shut = view.text("GCALSHUT") === "CLOSED";
  return shut && /^(IR|No Value)/.test(lamp ?? "") ? "Off" : textOf(view, "GCALLAMP");
}

/** A prepared extension's figures are its amplifiers'. */
const firstAmplifier = (view: HeaderView) => view.describe("amplifiers")?.[0];

function readNoise(view: HeaderView): number | undefined {
  const { gain, readNoiseCounts } = firstAmplifier(view) ?? {};
  return view.describe("readNoiseElectrons") ?? (gain && readNoiseCounts && gain * readNoiseCounts);
}

export const GEMINI_DESCRIPTORS = defineDescriptors({
  data_label: (view) => textOf(view, "DATALAB"),
  program_id: (view) => textOf(view, "GEMPRGID"),
  observation_type: observationType,
  observation_class: (view) => textOf(view, "OBSCLASS"),
  elevation: (view) => numberOf(view, "ELEVATIO"),
  azimuth: (view) => numberOf(view, "AZIMUTH"),
  cass_rotator_pa: (view) => numberOf(view, "CRPA"),
  local_time: (view) => textOf(view, "LT"),
  is_ao: usesAdaptiveOptics,
  target_ra: (view) => targetPosition(view)?.raDegrees,
  target_dec: (view) => targetPosition(view)?.decDegrees,
  ra: (view) => pointedPosition(view)?.raDegrees,
  dec: (view) => pointedPosition(view)?.decDegrees,
  raw_iq: percentile("RAWIQ"),
  raw_cc: percentile("RAWCC"),
  raw_wv: percentile("RAWWV"),
  raw_bg: percentile("RAWBG"),
  requested_iq: percentile("REQIQ"),
  requested_cc: percentile("REQCC"),
  requested_wv: percentile("REQWV"),
  requested_bg: percentile("REQBG"),
  gcal_lamp: gcalLamp,
  qa_state: qaState,
  gain: perExtension((view) => view.describe("gain") ?? firstAmplifier(view)?.gain),
  read_noise: perExtension(readNoise),
});

/** What Gemini's instruments share. It claims no frame itself, so the others that Gemini has are left to `generic`. */
export const gemini: Instrument = {
  name: "gemini",
  parent: generic,
  matches: () => false,
  impliedTags: false,
  tagRules: observatoryRules,
  extraDescriptors: GEMINI_DESCRIPTORS,
  descriptors: {
    mjd: startMjd,
    coadds,
    exposureTime,
    position: targetPosition,
    observationId: (view) => textOf(view, "OBSID"),
    telescopeOffsetArcsec: (view) => pairOf(view, "XOFFSET", "YOFFSET"),
    illumination: (view) => (isTwilight(view) ? "twilight" : observationType(view) === "FLAT" ? "dome" : undefined),
    combinedCount: (view) => (processedCalibration(view) ? Math.max(1, view.number("NCOMBINE") ?? 1) : undefined),
  },
};
