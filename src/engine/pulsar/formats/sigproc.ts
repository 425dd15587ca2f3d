// SIGPROC filterbanks and time series (Lorimer 2011, ascl:1107.016).
import { statSync } from "node:fs";
import { readFully, withOpenFile } from "../../../base/files.js";
import type { SkyPosition } from "../../../sky/angles.js";
import { siteNamed } from "../../../sky/sites.js";
import { type Finding, info, warning } from "../../../steps/step.js";
import {
  checkWholeBytes,
  type Opened,
  orderChannels,
  type Polarisations,
  plainSegment,
  positive,
  refusal,
} from "./opened.js";

const HEAD_BYTES = 1 << 21;
const MAX_CHANNELS = 1 << 20;
const LONGEST_STRING = 4096;
const INTEGERS =
  "telescope_id machine_id data_type nchans nbits nifs nbeams ibeam barycentric pulsarcentric nsamples nbins";
const DOUBLES =
  "tstart tsamp fch1 foff fchannel refdm refrf az_start za_start src_raj src_dej period gal_l gal_b header_tobs raw_fch1 raw_foff";
const KINDS = new Map<string, "integer" | "double" | "string" | "byte" | "mark">([
  ...INTEGERS.split(" ").map((key) => [key, "integer"] as const),
  ...DOUBLES.split(" ").map((key) => [key, "double"] as const),
  ["source_name", "string"],
  ["rawdatafile", "string"],
  ["signed", "byte"],
  ["HEADER_START", "mark"],
  ["FREQUENCY_START", "mark"],
  ["FREQUENCY_END", "mark"],
]);
const TELESCOPES: Record<number, string> = {
  1: "Arecibo",
  2: "Ooty",
  3: "Nancay",
  4: "Parkes",
  5: "Jodrell",
  6: "GBT",
  7: "GMRT",
  8: "Effelsberg",
  9: "ATA",
  10: "SRT",
  11: "LOFAR",
  12: "VLA",
  20: "CHIME",
  21: "FAST",
  64: "MeerKAT",
  65: "KAT-7",
};

interface Head {
  readonly numbers: Record<string, number | undefined>;
  readonly strings: Record<string, string | undefined>;
  readonly channelList: number[];
  readonly length: number;
}

function parseHead(path: string, bytes: Buffer): Head {
  const head = { numbers: {}, strings: {}, channelList: [], length: 0 } as Head;
  let at = 0;
  const take = (length: number): number => {
    if (length < 0 || length > LONGEST_STRING || at + length > bytes.length) {
      throw refusal(path, `its header is damaged or cut short at byte ${at}`, "Copy the file again");
    }
    at += length;
    return at - length;
  };
  const text = (): string => bytes.toString("latin1", take(bytes.readInt32LE(take(4))), at);
  for (let key = text(); key !== "HEADER_END"; key = text()) {
    const kind = KINDS.get(key);
    if (!kind) {
      const cause = `its header has the keyword ${JSON.stringify(key.slice(0, 40))}, whose size is not known`;
      throw refusal(path, cause, "Write it again with SIGPROC's own keywords");
    }
    if (kind === "string") head.strings[key] = text();
    else if (kind === "integer") head.numbers[key] = bytes.readInt32LE(take(4));
    else if (kind === "byte") head.numbers[key] = bytes.readInt8(take(1));
    else if (key === "fchannel") head.channelList.push(bytes.readDoubleLE(take(8)));
    else if (kind === "double") head.numbers[key] = bytes.readDoubleLE(take(8));
  }
  return { ...head, length: at };
}

/** From hhmmss.s and ddmmss.s. */
function positionOf(ra: number = 0, dec: number = 0): SkyPosition | undefined {
  const [hours, decDegrees] = [ra, dec].map((packed) => {
    const size = Math.abs(packed);
    return Math.sign(packed) * (Math.floor(size / 1e4) + (Math.floor(size / 100) % 100) / 60 + (size % 100) / 3600);
  });
  const valid = hours >= 0 && hours < 24 && Math.abs(decDegrees) <= 90 && (ra !== 0 || dec !== 0);
  return valid ? { raDegrees: 15 * hours, decDegrees } : undefined;
}

/** Signed bytes that are read as unsigned crowd at both ends of the range. Writers seldom say that they are signed. */
function looksSigned(bytes: Uint8Array): boolean {
  const share = (low: number, high: number): number =>
    bytes.filter((byte) => byte >= low && byte < high).length / bytes.length;
  const [belowZero, aboveZero] = [share(240, 255), share(1, 16)];
  return belowZero > 0.02 && aboveZero > 0.02 && share(112, 144) < Math.min(belowZero, aboveZero) / 4;
}

export function openSigproc(path: string, polarisations: Polarisations): Opened {
  const start = Buffer.alloc(HEAD_BYTES);
  const head = start.subarray(
    0,
    withOpenFile(path, (descriptor) => readFully(descriptor, start, 0)),
  );
  const { numbers, strings, channelList, length } = parseHead(path, head);
  const { data_type: type = 1, nbits: bits = 0, fch1 = 0, foff = 0 } = numbers;
  if (type > 2)
    throw refusal(
      path,
      `its data_type is ${type}, not a filterbank or a time series`,
      "Give the data that it was made from",
    );
  if (![1, 2, 4, 8, 16, 32].includes(bits))
    throw refusal(path, `samples of ${bits} bits are not supported`, "Convert it to 8 bits");
  // A time series keeps the number of channels that it was made from.
  const isSeries = type === 2 || numbers.nchans === 1;
  const count = isSeries ? 1 : positive(path, "nchans", numbers.nchans, true);
  if (count > MAX_CHANNELS)
    throw refusal(path, `it has ${count} channels, over the limit of ${MAX_CHANNELS}`, "Add channels together first");
  const products = positive(path, "nifs", numbers.nifs || 1, true);
  if (isSeries && products > 1)
    throw refusal(path, `a time series with nifs ${products} is not supported`, "Sum its polarisations");
  const sampleSeconds = positive(path, "tsamp", numbers.tsamp);
  const stored = ((statSync(path).size - length) * 8) / (count * products * bits);
  const samples = Math.floor(stored);
  if (samples === 0) throw refusal(path, "it has no samples", "Copy the file again");

  const findings: Finding[] = [];
  if (samples < stored || samples < (numbers.nsamples ?? 0)) {
    findings.push(warning(`It is truncated after ${samples} samples, and was searched as far as it goes.`, path));
  }
  // Writers disagree on what a negative flag means.
  const guessed = bits === 8 && (numbers.signed ?? -1) < 0 && looksSigned(head.subarray(length, length + (1 << 17)));
  if (guessed) findings.push(info("Its bytes were read as signed, since they crowd round 0 and 255.", path));
  const summed = products > 1 && polarisations !== "first" ? 2 : 1;
  if (products > 2 && polarisations === "auto") {
    findings.push(
      info(
        `The first two of its ${products} products were summed. If they are Stokes I and Q, set polarisations=first.`,
        path,
      ),
    );
  }
  const listed =
    channelList.length === count
      ? Float64Array.from(channelList)
      : new Float64Array(count).map((_, i) => fch1 + i * foff);
  const order = isSeries ? { frequenciesMHz: listed, channels: Int32Array.of(0) } : orderChannels(path, listed);
  const signed = guessed || (numbers.signed ?? 0) > 0;
  const segment = plainSegment(path, length, samples, { bits, signed, products, summed, channels: order.channels });
  if (!isSeries) checkWholeBytes(segment);
  const telescope = TELESCOPES[numbers.telescope_id ?? 0] ?? "";
  const recording: Opened["recording"] = {
    files: [path],
    format: "sigproc",
    source: strings.source_name?.trim() ?? "",
    telescope,
    backend: "",
    project: "",
    observer: "",
    beam: numbers.ibeam,
    position: positionOf(numbers.src_raj, numbers.src_dej),
    site: siteNamed(telescope),
    startMjd: numbers.tstart ?? 0,
    barycentred: !!(numbers.barycentric || numbers.pulsarcentric),
    sampleSeconds,
    samples,
    frequenciesMHz: order.frequenciesMHz,
    channelWidthMHz: Math.abs(foff || listed[1] - listed[0] || 0),
    coherentDm: 0,
    segments: isSeries ? [] : [segment],
    series: isSeries ? [{ dm: numbers.refdm ?? 0, segment }] : [],
  };
  return { recording, findings };
}
