import { existsSync, readFileSync, statSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { gunzipSync } from "node:zlib";
import { writeAtomically } from "../../base/files.js";
import type { Zap } from "../../science/pulsar/spectrum.js";
import { isoFromMjd } from "../../sky/time.js";
import type { PulsarValues } from "../../steps/pulsar.js";
import { readUserText } from "../../text/decode.js";
import { parseNumber } from "../../text/values.js";
import { recordingStem } from "./beam-names.js";
import type { Beam } from "./beams.js";
import { splitCells } from "./formats/cells.js";
import { refusal } from "./formats/opened.js";

export interface ZapLine {
  readonly centreHz: number;
  /** From edge to edge. */
  readonly widthHz: number;
  readonly barycentric: boolean;
}

export interface Zaplist {
  /** Empty if there is none. */
  readonly source: string;
  readonly lines: readonly ZapLine[];
}

const TAR_BLOCK = 512;
const MAX_ARCHIVE_BYTES = 1 << 30;
const MAX_BIRD_HARMONICS = 10_000;
const MAX_ZAPS = 1_000_000;

/** Reads a zaplist (centre and width) or a birds file (those, harmonics, whether they widen, and whether barycentric). */
export function readZaplist(path: string, name: string = path): ZapLine[] {
  const lines: ZapLine[] = [];
  let hasTitle = false;
  for (const [index, whole] of readUserText(path).text.split("\n").entries()) {
    const [, flag, rest] = /^[\s",;]*(b(?![a-z]))?([^#]*)/i.exec(whole) ?? [];
    const cells = splitCells(rest);
    const isTitle = lines.length === 0 && !flag && /^\p{L}/u.test(cells[0] ?? "") && !/^P$/.test(cells[0]);
    hasTitle ||= isTitle;
    if (cells.length === 0 || isTitle) continue;
    const numbers = cells.map((cell) => parseNumber(cell) ?? NaN);
    const [centreHz, widthHz, harmonics = 1, widening = 0, barycentric = 0] = numbers;
    const sound = Number.isInteger(harmonics) && harmonics <= MAX_BIRD_HARMONICS && widening <= 1 && barycentric <= 1;
    if (
      !(
        numbers.every((number) => number >= 0) &&
        centreHz > 0 &&
        widthHz >= 0 &&
        widthHz <= 2 * centreHz + 1 &&
        sound &&
        numbers.length <= 5
      )
    ) {
      const cause = `"${whole.trim().slice(0, 60)}" is not a frequency and a width in Hz`;
      throw refusal(`${name}, line ${index + 1}`, cause, "Write it like 60.0 0.2, or start it with # to leave it out");
    }
    if (lines.length + harmonics > MAX_ZAPS)
      throw refusal(name, `with their harmonics, it has over ${MAX_ZAPS} frequencies`, "Keep the strongest");
    for (let k = 1; k <= Math.max(1, harmonics); k++) {
      lines.push({
        centreHz: k * centreHz,
        widthHz: widening ? k * widthHz : widthHz,
        barycentric: !!flag || !!barycentric,
      });
    }
  }
  if (hasTitle && lines.length === 0)
    throw refusal(name, "it has text, and no frequency to zap", "Write lines like 60.0 0.2");
  return lines;
}

/** The files of a .tar.gz, by their names without folders. */
function readArchive(path: string): Map<string, Buffer> {
  let bytes: Buffer;
  try {
    bytes = gunzipSync(readFileSync(path), { maxOutputLength: MAX_ARCHIVE_BYTES });
  } catch {
    throw refusal(
      path,
      "it is neither a folder nor a whole .tar.gz file",
      "Correct zaplistdir, or set zaplist to use one list",
    );
  }
  const files = new Map<string, Buffer>();
  for (let at = 0; at + TAR_BLOCK <= bytes.length && bytes[at] !== 0; ) {
    const field = (start: number, length: number): string =>
      bytes.toString("utf8", at + start, at + start + length).split("\0")[0];
    const size = Math.max(0, Number.parseInt(field(124, 12), 8) || 0);
    files.set(basename(field(0, 100)), bytes.subarray(at + TAR_BLOCK, at + TAR_BLOCK + size));
    at += TAR_BLOCK * (1 + Math.ceil(size / TAR_BLOCK));
  }
  return files;
}

/** The list for this file, or else for its beam that day, for its project that day, or the default. */
export function chooseZaplist({ recording, palfa }: Beam, values: PulsarValues, scratch: string): Zaplist {
  const project = palfa?.project ?? recording.project;
  const date =
    palfa?.date ??
    isoFromMjd(Math.min(1e5, Math.max(0, recording.startMjd || 0)))
      .slice(0, 10)
      .replaceAll("-", "");
  const stems = [
    ...(palfa ? [palfa.beamName] : []),
    ...recording.files.flatMap((file) => [recordingStem(file), basename(file)]),
  ];
  const daily = project
    ? [`b${palfa?.beam ?? recording.beam}`, "all"].map((beam) => basename(`${project}.${date}.${beam}`))
    : [];
  const names = [...stems, ...daily].map((stem) => `${stem}.zaplist`);
  const place = values.zaplistdir || dirname(recording.files[0]);
  if (statSync(place).isFile()) {
    const archive = readArchive(place);
    for (const name of names) {
      const content = archive.get(name);
      if (!content) continue;
      writeAtomically(join(scratch, name), [content]);
      return { source: `${name} in ${place}`, lines: readZaplist(join(scratch, name), `${name} in ${place}`) };
    }
  }
  const source = names.map((name) => join(place, name)).find((path) => existsSync(path)) ?? values.zaplist;
  return { source, lines: source ? readZaplist(source) : [] };
}

/** The lines in the frame of the data. `rate` is barycentric seconds in one of the telescope's. */
export function zapsOf(lines: readonly ZapLine[], rate: number, ownIsBarycentric: boolean): Zap[] {
  return lines.map(({ centreHz, widthHz, barycentric }) => {
    const centre = barycentric === ownIsBarycentric ? centreHz : barycentric ? centreHz * rate : centreHz / rate;
    return { lowHz: centre - widthHz / 2, highHz: centre + widthHz / 2 };
  });
}

/** The percentage of a range of frequencies that is zapped. Overlaps count once. */
export function percentZapped(zaps: readonly Zap[], lowHz: number, highHz: number): number {
  let total = 0;
  let reached = lowHz;
  for (const zap of [...zaps].sort((a, b) => a.lowHz - b.lowHz)) {
    total += Math.max(0, Math.min(zap.highHz, highHz) - Math.max(zap.lowHz, reached));
    reached = Math.max(reached, zap.highHz);
  }
  return highHz > lowHz ? (100 * total) / (highHz - lowHz) : 0;
}
