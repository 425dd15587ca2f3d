import { DQ } from "../../array/planes.js";
import { Section } from "../../array/section.js";
import { InputError } from "../../base/errors.js";
import type { Dataset } from "../../dataset/dataset.js";
import { type Affine, applyAffine, distance, type Point } from "../../numerics/affine.js";
import { visitsOf } from "./visits.js";

// A shift is where a star lies in a frame less where it lies in the reference frame, in pixels.

const STILL: Point = { x: 0, y: 0 };
const lengthOf = (shift: Point): number => distance(shift, STILL);

function middleOf({ extensions: [{ shape }] }: Dataset): Point {
  return { x: shape[1] / 2, y: shape[0] / 2 };
}

function shiftByOffsets(frame: Dataset, reference: Dataset): Point | undefined {
  const [own, theirs] = [frame, reference].map((each) => each.describe("detectorOffsetPixels"));
  return own && theirs && { x: own[0] - theirs[0], y: own[1] - theirs[1] };
}

function shiftByWcs(frame: Dataset, reference: Dataset): Point | undefined {
  try {
    const [own, theirs] = [frame, reference].map(({ extensions }) => extensions[0].wcs);
    if (!own?.celestialAxes || !theirs?.celestialAxes) return undefined;
    const middle = middleOf(reference);
    const [x, y] = own.worldToPixel(...theirs.pixelToWorld(middle.x, middle.y));
    return Number.isFinite(x + y) ? { x: x - middle.x, y: y - middle.y } : undefined;
  } catch (error) {
    if (error instanceof InputError) return undefined;
    throw error;
  }
}

/** The shift that a map to the reference's pixels stands for. */
export function shiftOf(map: Affine, frame: Dataset): Point {
  const middle = middleOf(frame);
  const { x, y } = applyAffine(map, middle);
  return { x: middle.x - x, y: middle.y - y };
}

/** Whether a star at this place would be seen: on the detector, and clear of any field stop. */
export function isInView({ extensions: [extension] }: Dataset, { x, y }: Point): boolean {
  const reach = 5;
  const [across, up] = [x, y].map((at) => [Math.round(at) - reach, Math.round(at) + reach + 1] as const);
  const box = new Section(across, up);
  return (
    Section.fromShape(extension.shape).contains(box) &&
    !extension.planes(box).mask.some((bits) => bits & (DQ.noData | DQ.unilluminated))
  );
}

/** What the headers say of how the telescope moved between the frames of a sequence. */
export class StatedOffsets {
  private readonly shifts?: Map<Dataset, Point>;
  private readonly lengths?: Map<Dataset, number>;
  private readonly reachPixels: number;
  /** True when the offset keywords and the WCS contradict each other, and no star can say which is right. */
  readonly disputed: boolean;

  /** `measured` are the shifts that stars gave. Headers whose directions they contradict are believed only for lengths. */
  constructor(frames: readonly Dataset[], reference: Dataset, measured: Map<Dataset, Point>, reachArcsec: number) {
    const scale = reference.describe("pixelScaleArcsec");
    this.reachPixels = Math.max(3, scale ? reachArcsec / scale : 0);
    // Pointing that never changes may only mean that the header does not follow the dither.
    const sources = [shiftByOffsets, shiftByWcs]
      .map((read) => frames.map((frame) => read(frame, reference)))
      .filter((shifts) => shifts.every((shift) => shift) && shifts.some((shift) => shift && lengthOf(shift) > 1))
      .map((shifts) => new Map(frames.map((frame, i) => [frame, shifts[i] as Point])));
    const trials = (source: Map<Dataset, Point>): boolean[] =>
      [...measured]
        .filter(([frame]) => frame !== reference)
        .map(([frame, shift]) => this.agree(shift, source.get(frame) as Point));
    const believed = sources.filter((source) => 2 * trials(source).filter(Boolean).length >= trials(source).length);
    const [best, rival] = believed;
    this.shifts = best;
    this.disputed = !!rival && [...best].some(([frame, shift]) => !this.agree(shift, rival.get(frame) as Point));

    const places = visitsOf(frames).map(({ place }) => place);
    const origin = places[frames.indexOf(reference)];
    if (scale && origin && !reference.phu.has("SOFTBIN"))
      this.lengths = new Map(frames.map((frame, i) => [frame, distance(places[i] as Point, origin) / scale]));
  }

  /** A small dither is made more exactly than a large one. */
  private slack(lengthPixels: number): number {
    return Math.min(this.reachPixels, 5 + 0.2 * lengthPixels);
  }

  private agree(found: Point, stated: Point): boolean {
    return distance(found, stated) <= this.slack(lengthOf(stated));
  }

  shift(frame: Dataset): Point | undefined {
    return this.shifts?.get(frame);
  }

  /** Whether the headers bear out a shift that stars gave; undefined if they cannot tell. */
  confirm(frame: Dataset, found: Point): boolean | undefined {
    const stated = this.shift(frame);
    const length = stated ? lengthOf(stated) : this.lengths?.get(frame);
    if (length === undefined) return undefined;
    const miss = stated ? distance(found, stated) : Math.abs(lengthOf(found) - length);
    if (miss <= this.slack(length)) return true;
    return miss > this.reachPixels || miss > 0.5 * length ? false : undefined;
  }
}
