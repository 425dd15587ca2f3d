import { DQ, emptyPlanes, type Planes, pastePlanes } from "../../array/planes.js";
import { Section } from "../../array/section.js";
import { minBy } from "../../base/collections.js";
import { linear } from "../../kernels/pixelwise.js";
import { resampleAffine } from "../../kernels/resample.js";
import {
  type Affine,
  applyAffine,
  composeAffine,
  invertAffine,
  type Point,
  translation,
} from "../../numerics/affine.js";
import { RADIANS_PER_DEGREE } from "../../sky/angles.js";
import { unionOfFields } from "../imaging/stacking.js";
import { interpolateFlagged } from "./bad-pixels.js";

/** A chip's pixels, their unbinned detector section, and the chip's unbinned shift and rotation from the reference chip. */
export interface Chip extends Point {
  readonly planes: Planes;
  readonly section: Section;
  readonly rotationDegrees: number;
}

/** Detector sections abut as if there were no gaps, so they hold a whole number of chip sides of any shift. */
function beyondSections(shift: number): number {
  const side = 2 ** Math.floor(Math.log2(Math.abs(shift)));
  return side < 512 ? shift : shift - Math.sign(shift) * side;
}

/** The map from a chip's pixels to the reference chip's. */
function toReference({ planes, section, x, y, rotationDegrees }: Chip, reference: Chip): Affine {
  const [xBinning, yBinning] = [section.width / planes.width, section.height / planes.height];
  const [cos, sin] = [Math.cos, Math.sin].map((f) => f(rotationDegrees * RADIANS_PER_DEGREE));
  const middle = { x: (planes.width - 1) / 2, y: (planes.height - 1) / 2 };
  const turn = composeAffine(translation(-middle.x, -middle.y), [
    middle.x,
    cos,
    (-sin * yBinning) / xBinning,
    middle.y,
    (sin * xBinning) / yBinning,
    cos,
  ]);
  const across = section.x1 - reference.section.x1 + beyondSections(x) - beyondSections(reference.x);
  const up = section.y1 - reference.section.y1 + beyondSections(y) - beyondSections(reference.y);
  return composeAffine(turn, translation(across / xBinning, up / yBinning));
}

/** Where a chip was put in a mosaic without being resampled. */
export interface Seat {
  /** Its first column, and one past its last. */
  readonly start: number;
  readonly end: number;
  /** From the mosaic's pixels to where they truly lie in it. */
  readonly toTrue: Affine;
}

/**
 * One image of all the chips. `origin` is where the reference chip's first pixel lies in it. The variance is that of
 * independent pixels with the same noise over wide areas, so that resampling it again does not count the smoothing twice.
 * Unless `resample`, each chip goes to the nearest whole pixel, and `seats` say how far off that is.
 */
export function placeChips(
  chips: readonly Chip[],
  resample: boolean = true,
): { planes: Planes; reference: number; origin: Point; seats: Seat[] } {
  const reference = minBy(chips, ({ x, y }) => Math.hypot(x, y)) ?? chips[0];
  const maps = chips.map((chip) => toReference(chip, reference));
  const fields = chips.map(({ planes }, i) => unionOfFields([maps[i]], [planes.height, planes.width]));
  const origin = { x: -Math.min(...fields.map(({ x }) => x)), y: -Math.min(...fields.map(({ y }) => y)) };
  const corners = fields.map((field) => applyAffine(translation(origin.x, origin.y), field));
  const mosaic = emptyPlanes(
    Math.max(...fields.map(({ width }, i) => corners[i].x + width)),
    Math.max(...fields.map(({ height }, i) => corners[i].y + height)),
  );
  mosaic.mask.fill(DQ.noData);
  const seats: Seat[] = [];
  for (const [i, { x, y, width, height }] of fields.entries()) {
    if (!resample) {
      const { planes } = chips[i];
      const [left, bottom] = [
        corners[i].x + ((width - planes.width) >> 1),
        corners[i].y + ((height - planes.height) >> 1),
      ];
      pastePlanes(mosaic, new Section([left, left + planes.width], [bottom, bottom + planes.height]), planes);
      const toTrue = composeAffine(
        composeAffine(translation(-left, -bottom), maps[i]),
        translation(origin.x, origin.y),
      );
      seats.push({ start: left, end: left + planes.width, toTrue });
      continue;
    }
    const { planes, varianceKept } = resampleAffine(
      chips[i].planes,
      composeAffine(translation(x, y), invertAffine(maps[i])),
      width,
      height,
      "lanczos3",
    );
    const place = new Section([corners[i].x, corners[i].x + width], [corners[i].y, corners[i].y + height]);
    pastePlanes(mosaic, place, { ...planes, variance: linear(planes.variance, 1 / varianceKept) });
  }
  return { planes: interpolateFlagged(mosaic, DQ.noData), reference: chips.indexOf(reference), origin, seats };
}
