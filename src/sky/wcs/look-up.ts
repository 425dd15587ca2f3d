// Distortions given as images, as Hubble's files have them: the draft of WCS Paper IV (Calabretta et al. 2004).
import { InputError } from "../../base/errors.js";
import type { Hdu } from "../../fits/hdu.js";
import type { Header } from "../../fits/header.js";
import { readImage } from "../../fits/image.js";
import { affine, chain, fanOut, grid } from "./build.js";
import { numberOf } from "./distortion.js";
import { indices } from "./matrix.js";
import type { Transform } from "./transform.js";

/** Each takes a zero-based (x, y) to the offsets that it adds. */
export interface LookUps {
  /** Of the detector's own geometry. It comes before all else. */
  readonly detector?: Transform;
  /** Beside SIP. */
  readonly prior?: Transform;
}

const KINDS = {
  detector: { announce: "D2IMDIS", records: "D2IM", extension: "D2IMARR" },
  prior: { announce: "CPDIS", records: "DP", extension: "WCSDVARR" },
} as const;
const ANNOUNCEMENT = /^((CPDIS|CQDIS|D2IMDIS)\d+|AXISCORR)$/;
const APPROXIMATE = "to use the other keywords as an approximation";
/** A table's edge values hold out to here, in pixels. */
const FAR = 1e9;
const MAX_CELLS = 1 << 18;

export function announcesDistortion(header: Header): boolean {
  return header.keys().some((keyword) => ANNOUNCEMENT.test(keyword));
}

/** The fields of cards such as DP1 = 'AXIS.1: 1'. */
function recordsOf(header: Header, name: string): Map<string, number> {
  const fields = [...header].filter(({ keyword }) => keyword === name).map(({ value }) => String(value).split(":"));
  return new Map(fields.map(([field, value]) => [field.trim(), Number(value)]));
}

function tableTransform(hdu: Hdu, pixelAxes: readonly number[]): Transform {
  const { values } = readImage(hdu);
  const lengths = [hdu.shape.at(-1) ?? 1, hdu.shape.at(-2) ?? 1];
  const cells = lengths.map((length) => [0, ...indices(length), length - 1]);
  const points = lengths.map((length, axis) => {
    const [crpix, crval, cdelt] = ["CRPIX", "CRVAL", "CDELT"].map((name) => numberOf(hdu.header, `${name}${axis + 1}`));
    return [-FAR, ...indices(length).map((i) => (crval ?? 0) + (cdelt ?? 1) * (i + 1 - (crpix ?? 0)) - 1), FAR];
  });
  const table = cells[0].map((i) => cells[1].map((j) => values[j * lengths[0] + i]));
  return chain(affine(pixelAxes.map((axis) => [0, 1].map((j) => Number(j === axis)))), grid(points, table));
}

function readOffsets(header: Header, hdus: readonly Hdu[], kind: keyof LookUps): Transform | undefined {
  const { announce, records, extension } = KINDS[kind];
  const parts = [1, 2].map((n) => {
    if (!header.has(`${announce}${n}`)) return undefined;
    const fields = recordsOf(header, `${records}${n}`);
    const version = fields.get("EXTVER") ?? 1;
    const hdu = hdus.find(
      (each) => each.header.text("EXTNAME") === extension && (each.header.number("EXTVER") ?? 1) === version,
    );
    const axes = [1, 2].map((j) => (fields.get(`AXIS.${j}`) ?? j) - 1);
    const usable = hdu?.kind === "image" && hdu.shape.length <= 2 && hdu.shape.reduce((a, b) => a * b) <= MAX_CELLS;
    if (hdu && usable && axes.every((axis) => axis === 0 || axis === 1)) return tableTransform(hdu, axes);
    throw new InputError(
      `The lookup-table distortion in ${announce}${n} needs the image ${extension}, version ${version}, which is ` +
        `${hdu ? "not a small plane" : "missing"}. Use the whole original file, or remove ${announce}${n} ${APPROXIMATE}.`,
    );
  });
  return parts.some(Boolean) ? fanOut(...parts.map((part) => part ?? affine([[0, 0]]))) : undefined;
}

/** Refuses every other distortion that is announced outside CTYPE. */
export function readLookUps(header: Header, hdus: readonly Hdu[]): LookUps | undefined {
  if (!announcesDistortion(header)) return undefined;
  for (const { keyword, value } of header) {
    if (!ANNOUNCEMENT.test(keyword) || (/^(CP|D2IM)DIS[12]$/.test(keyword) && /^lookup$/i.test(String(value))))
      continue;
    const kind = keyword === "AXISCORR" ? "lookup-table" : String(value);
    throw new InputError(`The ${kind} distortion in ${keyword} is not supported. Remove that keyword ${APPROXIMATE}.`);
  }
  return { detector: readOffsets(header, hdus, "detector"), prior: readOffsets(header, hdus, "prior") };
}
