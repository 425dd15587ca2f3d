// Search-mode PSRFITS (Hotan, van Straten and Manchester 2004, PASA 21, 302).
import { fstatSync } from "node:fs";
import { withOpenFile } from "../../../base/files.js";
import { counted, significant } from "../../../base/format.js";
import { type BinaryField, binaryFields } from "../../../fits/bintable.js";
import { paddedLength } from "../../../fits/bytes.js";
import type { Hdu } from "../../../fits/hdu.js";
import type { Header } from "../../../fits/header.js";
import { readHdu } from "../../../fits/scan.js";
import type { Read } from "../../../fits/source.js";
import {
  type RowColumn,
  readExactly,
  readRowColumn,
  type Segment,
  spectrumBytes,
} from "../../../kernels/radio/tiles.js";
import { median } from "../../../numerics/statistics.js";
import { parseSexagesimal, type SkyPosition } from "../../../sky/angles.js";
import { siteFromGeocentric, siteNamed } from "../../../sky/sites.js";
import { doubt, type Finding, warning } from "../../../steps/step.js";
import { checkWholeBytes, type Opened, orderChannels, type Polarisations, positive, refusal } from "./opened.js";

/** The column letters that can hold samples of each size. */
const SAMPLE_CODES: Record<number, string> = { 1: "BX", 2: "BX", 4: "BX", 8: "BX", 16: "I", 32: "E" };
const LEAST_PADDING = 8;

/** The scan stops at SUBINT, so that a file which ends inside it can still be read. */
function findSubint(path: string, descriptor: number, size: number): { primary: Header; subint: Hdu } {
  const read: Read = (target, position) => readExactly(descriptor, path, target, position);
  const source = { name: path, size, withReader: <T>(use: (reader: Read) => T): T => use(read) };
  let primary: Header | undefined;
  for (let index = 0, position = 0; position < size; index++) {
    const { hdu } = readHdu(source, read, index, position);
    primary ??= hdu.header;
    if (hdu.kind === "bintable" && hdu.header.text("EXTNAME")?.toUpperCase() === "SUBINT")
      return { primary, subint: hdu };
    position = hdu.dataOffset + paddedLength(hdu.dataLength);
  }
  throw refusal(path, "it has no SUBINT table, so it is not PSRFITS, or is cut short", "Give a search-mode file");
}

export function parsePosition(ra: string | undefined, dec: string | undefined): SkyPosition | undefined {
  const [hours, decDegrees] = [ra, dec].map((text) => parseSexagesimal(text ?? ""));
  if (hours === undefined || decDegrees === undefined || (hours === 0 && decDegrees === 0)) return undefined;
  return hours >= 0 && hours < 24 && Math.abs(decDegrees) <= 90 ? { raDegrees: 15 * hours, decDegrees } : undefined;
}

/** Each row's number, counting lost ones, from the times of the rows' centres. */
function numberRows(path: string, centres: readonly number[], rowSeconds: number, findings: Finding[]): number[] {
  const inOrder = centres.map((_, row) => row);
  if (centres.every((centre) => centre === centres[0])) return inOrder;
  const numbers = centres.map((centre) => Math.round((centre - centres[0]) / rowSeconds));
  const steps = centres.slice(1).map((centre, row) => (centre - centres[row]) / rowSeconds);
  const lost = numbers[numbers.length - 1] + 1 - numbers.length;
  if (
    !(
      Math.abs(Math.min(median(steps), steps[0]) - 1) < 0.01 &&
      lost < 4 * numbers.length &&
      steps.every((step) => step > 0.5)
    )
  ) {
    const message = `Its OFFS_SUB does not step by NSBLK x TBIN, ${significant(rowSeconds)} s. Rows were taken to follow one another; if TBIN is wrong, so is every period.`;
    findings.push(doubt(message, path));
    return inOrder;
  }
  if (lost > 0) findings.push(warning(`OFFS_SUB shows ${counted(lost, "lost row")}. The gaps count as no data.`, path));
  return numbers;
}

/** How many spectra at the end of the last row only repeat one another. */
function paddingOf(descriptor: number, segment: Segment): number {
  const width = spectrumBytes(segment);
  const row = segment.rowStarts.length - 1;
  const stored = segment.end - segment.rowStarts[row];
  const spectrum = (back: number): Buffer => {
    const bytes = Buffer.alloc(width);
    const position = segment.firstRowOffset + row * segment.rowBytes + segment.samplesOffset + (stored - back) * width;
    readExactly(descriptor, segment.path, bytes, position);
    return bytes;
  };
  const last = spectrum(1);
  let count = 1;
  while (count < stored && spectrum(count + 1).equals(last)) count++;
  return count >= LEAST_PADDING && count * width >= 64 ? count : 0;
}

function open(path: string, descriptor: number, polarisations: Polarisations): Opened {
  const { size } = fstatSync(descriptor);
  const { primary, subint } = findSubint(path, descriptor, size);
  const { header, dataOffset } = subint;
  const mode = primary.text("OBS_MODE")?.toUpperCase() ?? "SEARCH";
  if (mode === "PSR" || (mode !== "SEARCH" && (header.number("NBIN") ?? 1) > 1)) {
    throw refusal(
      path,
      `it holds folded profiles (OBS_MODE is ${mode}), which cannot be searched`,
      "Give a search-mode file",
    );
  }
  const [count, products, bits, rowSamples] = ["NCHAN", "NPOL", "NBITS", "NSBLK"].map((key) =>
    positive(path, key, header.number(key), true),
  );
  const sampleSeconds = positive(path, "TBIN", header.number("TBIN"));
  const fields = new Map(binaryFields(subint).map((field) => [field.name.toUpperCase(), field]));
  const data: BinaryField | undefined = fields.get("DATA");
  const width = (count * products * bits) / 8;
  if (!data || data.pointerBytes || data.width !== width * rowSamples) {
    const cause = `its DATA column has ${data?.width ?? "no"} bytes, where NSBLK x NPOL x NCHAN x NBITS needs ${width * rowSamples}`;
    throw refusal(path, cause, "Mend the header, or write the file again");
  }
  if (!SAMPLE_CODES[bits]?.includes(data.code)) {
    throw refusal(
      path,
      `samples of ${bits} bits in a column of type ${data.code} are not supported`,
      "Convert it to 8 bits",
    );
  }
  const column = (name: string, ...counts: number[]): RowColumn | undefined => {
    const field = fields.get(name);
    if (!field) return undefined;
    if (!"ED".includes(field.code) || !counts.includes(field.count)) {
      throw refusal(
        path,
        `its column ${name} is ${field.count}${field.code}, where ${counts[0]} floats are needed`,
        "Mend the header",
      );
    }
    return { offset: field.offset, count: field.count, bytes: field.width / field.count };
  };

  const findings: Finding[] = [];
  const [promised, rowBytes] = subint.shape;
  // A backend that was stopped leaves NAXIS2 at zero.
  const whole = Math.min(promised || Infinity, Math.floor((size - dataOffset) / rowBytes));
  const isLast = data.offset + data.width === rowBytes;
  const rest =
    whole < promised && isLast
      ? Math.max(0, Math.floor((size - dataOffset - whole * rowBytes - data.offset) / width))
      : 0;
  const rows = whole + Number(rest > 0);
  if (rows <= 0) throw refusal(path, "it has no samples", "Copy the file again");
  if (whole !== promised) {
    const message = `It is truncated or unfinished: its header gives ${counted(promised, "row")}, and ${whole} are whole. It was searched as far as it goes.`;
    findings.push(warning(message, path));
  }
  const valuesOf = (row: number, own: RowColumn): Float64Array =>
    readRowColumn(descriptor, path, dataOffset + row * rowBytes, own);
  const [centreColumn, frequencyColumn] = [column("OFFS_SUB", 1), column("DAT_FREQ", count)];
  if (!frequencyColumn) throw refusal(path, "it has no DAT_FREQ column", "Write the file again");
  const { frequenciesMHz, channels } = orderChannels(path, valuesOf(0, frequencyColumn));
  const centres = Array.from({ length: rows }, (_, row) => (centreColumn ? valuesOf(row, centreColumn)[0] : 0));
  const rowSeconds = rowSamples * sampleSeconds;
  const rowStarts = numberRows(path, centres, rowSeconds, findings).map((number) => number * rowSamples);
  const skipped = centres[0] > 0 ? Math.round(centres[0] / rowSeconds - 0.5) : 0;
  const type = header.text("POL_TYPE")?.toUpperCase() ?? "";
  const stokes =
    polarisations === "auto" ? products !== 2 && /^(I|STOKE|AA\+BB)/.test(type) : polarisations === "first";
  const backend = primary.text("BACKEND") ?? "";
  const stored: Segment = {
    path,
    firstRowOffset: dataOffset,
    rowBytes,
    samplesOffset: data.offset,
    rowSamples,
    rowStarts,
    start: 0,
    end: rowStarts[rows - 1] + (rest || rowSamples),
    bits,
    signed: bits === 16 || (header.number("SIGNINT") ?? 0) === 1,
    bigEndian: true,
    highBitsFirst: !(bits === 1 && backend.startsWith("FB_1BIT")),
    products,
    summed: products > 1 && !stokes ? 2 : 1,
    zeroOffset: Math.abs(header.number("ZERO_OFF") ?? 0) - (header.number(`TZERO${data.number}`) ?? 0),
    weights: column("DAT_WTS", count, count * products),
    scales: column("DAT_SCL", count * products, count),
    offsets: column("DAT_OFFS", count * products, count),
    channels,
  };
  checkWholeBytes(stored);
  const segment = { ...stored, end: stored.end - paddingOf(descriptor, stored) };
  const number = (key: string): number => primary.number(key) ?? 0;
  const late = (skipped || (header.number("NSUBOFFS") ?? 0)) * rowSeconds;
  const telescope = primary.text("TELESCOP") ?? "";
  const spacing = (frequenciesMHz[0] - frequenciesMHz[count - 1]) / (count - 1);
  const recording: Opened["recording"] = {
    files: [path],
    format: "psrfits",
    source: primary.text("SRC_NAME") ?? "",
    telescope,
    backend,
    project: primary.text("PROJID") ?? "",
    observer: primary.text("OBSERVER") ?? "",
    beam: primary.number("IBEAM"),
    position: parsePosition(primary.text("RA"), primary.text("DEC")),
    site: siteFromGeocentric(number("ANT_X"), number("ANT_Y"), number("ANT_Z")) ?? siteNamed(telescope),
    startMjd: number("STT_IMJD") + (number("STT_SMJD") + number("STT_OFFS") + number("BE_DELAY") + late) / 86_400,
    barycentred: false,
    sampleSeconds,
    samples: segment.end,
    frequenciesMHz,
    channelWidthMHz: Math.min(Math.abs(header.number("CHAN_BW") || spacing || 0), spacing || Infinity),
    coherentDm: number("CHAN_DM"),
    segments: [segment],
    series: [],
  };
  if (count === 1) throw refusal(path, "PSRFITS with one channel is not supported", "Convert it to a .tim file");
  return { recording, findings };
}

export function openPsrfits(path: string, polarisations: Polarisations): Opened {
  return withOpenFile(path, (descriptor) => open(path, descriptor, polarisations));
}
