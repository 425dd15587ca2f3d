// Names that are not ours, and their defaults, are those of the PALFA Pipeline 2.0's searching.py.
import { statSync } from "node:fs";
import { parseNumber } from "../text/values.js";
import {
  choiceParameter,
  fileParameter,
  flagParameter,
  numberParameter,
  type Parameter,
  type ValuesOf,
} from "./parameters.js";

const HARMONIC_COUNTS = [1, 2, 4, 8, 16];
const SIGMA = { min: 0, max: 1000 };
const SECONDS = { min: 0, max: 1e5, unit: "s" };
const POWER = { min: 0, max: 1e6 };
const DRIFT = { min: 0, max: 1200, unit: "bins", integer: true };
const HERTZ = { min: 0, max: 10_000, unit: "Hz" };

function harmonicsParameter(value: number, help: string): Parameter<number> {
  const parse = (text: string): number | undefined => HARMONIC_COUNTS.find((count) => count === parseNumber(text));
  return { default: value, help, allowed: `one of ${HARMONIC_COUNTS.join(", ")}`, parse };
}

/** "LOW:HIGH", or one number for both. */
export function parseRange(text: string): [low: number, high: number] | undefined {
  const [low, high, ...rest] = (text.includes(":") ? text.split(":") : [text, text]).map(parseNumber);
  return low !== undefined && high !== undefined && rest.length === 0 && low >= 0 && high >= low
    ? [low, high]
    : undefined;
}

const isNone = (text: string): boolean => /^(none|auto)?$/i.test(text.trim());

const parameters = {
  dm: {
    default: "auto",
    help: "The DMs to search. `auto` goes from 0 to as far as the file allows, and 3000 at most.",
    allowed: "auto, a DM, or LOW:HIGH with 0 <= LOW <= HIGH <= 100000",
    parse: (text) => (isNone(text) ? "auto" : (parseRange(text)?.[1] ?? Infinity) <= 1e5 ? text.trim() : undefined),
  } as Parameter<string>,
  ddplan: choiceParameter(
    "auto",
    ["auto", "computed", "mock", "wapp"],
    "The dedispersion plan. `auto` is PALFA's for Mock and WAPP data as the survey took them, and otherwise computed.",
  ),
  use_subbands: flagParameter(true, "Dedisperse through 96 sub-bands. Without them it is exact, and much slower."),
  fold_rawdata: flagParameter(
    true,
    "Fold the filterbank, which refines the DM. Otherwise fold the dedispersed series.",
  ),
  datatype_flag: choiceParameter(
    "-psrfits",
    ["-psrfits", "-filterbank"],
    "Taken so that PALFA's settings carry over. It has no effect: a file's content says what it is.",
  ),
  polarisations: choiceParameter(
    "auto",
    ["auto", "first", "sum"],
    "Which stored products are the total intensity: the first alone, or the sum of the first two.",
  ),
  mock_skip_rows: numberParameter(7, "Rows left out at the start of Mock sub-band files.", {
    min: 0,
    max: 1000,
    integer: true,
  }),
  coords_table: fileParameter("PALFA's table of true beam positions, for WAPP or Mock data."),
  barycentre: flagParameter(true, "Refer periods to the solar system's barycentre, if the file gives a position."),
  rfifind: flagParameter(true, "Mask interference by channel and time."),
  rfifind_chunk_time: numberParameter(2.097152, "The length of the mask's intervals. A short file gets at least 8.", {
    ...SECONDS,
    min: 0.001,
  }),
  ignore_mhz: {
    default: "",
    help: "Frequencies to leave out, in MHz.",
    allowed: "none, or ranges such as 1240:1260,1350:1355",
    parse: (text) =>
      isNone(text) ? "" : text.split(",").every((range) => range.includes(":") && parseRange(range)) ? text : undefined,
  } as Parameter<string>,
  clip_sigma: numberParameter(6, "Blank undispersed spikes and dropouts that are this significant; 0 for none.", SIGMA),
  zaplist: fileParameter("The zaplist or birds file for observations that have none of their own."),
  zaplistdir: {
    default: "",
    help: "A folder, or a .tar.gz file, of observations' own zaplists. By default, the data's folder.",
    allowed: "a folder or file that exists, or none",
    parse: (text) => (isNone(text) ? "" : statSync(text, { throwIfNoEntry: false }) ? text : undefined),
  } as Parameter<string>,
  mains: choiceParameter("auto", ["auto", "50", "60", "none"], "The mains frequency to zap, where its lines show."),
  periodicity: flagParameter(true, "Search for periodic signals."),
  lo_accel_numharm: harmonicsParameter(16, "The most harmonics summed at low acceleration."),
  lo_accel_sigma: numberParameter(2, "The least significance at low acceleration, after the trials of one DM.", SIGMA),
  lo_accel_zmax: numberParameter(0, "The most drift of the highest harmonic at low acceleration.", DRIFT),
  lo_accel_flo: numberParameter(2, "The lowest frequency of the highest harmonic at low acceleration.", HERTZ),
  hi_accel: flagParameter(true, "Search at high acceleration too. It takes most of the time."),
  hi_accel_numharm: harmonicsParameter(8, "The most harmonics summed at high acceleration."),
  hi_accel_sigma: numberParameter(3, "The least significance at high acceleration, after the trials of one DM.", SIGMA),
  hi_accel_zmax: numberParameter(50, "The most drift of the highest harmonic at high acceleration.", DRIFT),
  hi_accel_flo: numberParameter(1, "The lowest frequency of the highest harmonic at high acceleration.", HERTZ),
  low_T_to_search: numberParameter(
    20,
    "A shorter observation is refused if this is set or it is PALFA's. Otherwise it is searched, with a warning.",
    SECONDS,
  ),
  sifting_sigma_threshold: numberParameter(
    5,
    "The least single-trial sigma kept. Unless set, to_prepfold_sigma - 1.",
    SIGMA,
  ),
  sifting_c_pow_threshold: numberParameter(
    100,
    "The coherent power that keeps a one-harmonic candidate anyway.",
    POWER,
  ),
  sifting_r_err: numberParameter(1.1, "How near two frequencies are to be the same.", {
    min: 0.01,
    max: 100,
    unit: "bins",
  }),
  sifting_short_period: numberParameter(0.0005, "The shortest period kept.", SECONDS),
  sifting_long_period: numberParameter(15, "The longest period kept.", SECONDS),
  sifting_harm_pow_cutoff: numberParameter(8, "The power that at least one harmonic must have.", POWER),
  numhits_to_fold: numberParameter(2, "At how many DMs a signal must be found.", { min: 1, max: 1000, integer: true }),
  low_DM_cutoff: numberParameter(2, "A signal that is best at this DM or below is interference.", { min: 0, max: 1e5 }),
  to_prepfold_sigma: numberParameter(6, "The least single-trial sigma that is folded.", SIGMA),
  max_cands_to_fold: numberParameter(100, "The most candidates folded.", { min: 0, max: 2000, integer: true }),
  singlepulse: flagParameter(true, "Search for single pulses."),
  singlepulse_threshold: numberParameter(5, "The least signal-to-noise of an event.", { ...SIGMA, min: 3 }),
  singlepulse_plot_SNR: numberParameter(6, "The least signal-to-noise of a pulse that is listed and plotted.", SIGMA),
  singlepulse_maxwidth: numberParameter(0.1, "The widest pulse sought.", { ...SECONDS, min: 1e-6 }),
};

/** The pulsar search takes a beam and not frames, so it is no step of a recipe. Its parameters are set like one's. */
export const searchPulsars = {
  name: "searchPulsars",
  help: "Searches a beam for pulsars and bursts.",
  parameters,
};

export type PulsarValues = ValuesOf<typeof parameters>;
