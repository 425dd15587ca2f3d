import type { Dataset } from "../../dataset/dataset.js";
import type { Point } from "../../numerics/affine.js";
import type { Visit } from "../../science/infrared/dither.js";
import { RADIANS_PER_DEGREE } from "../../sky/angles.js";

function placesOf(frames: readonly Dataset[]): (Point | undefined)[] {
  const offsets = frames.map((frame) => frame.describe("telescopeOffsetArcsec"));
  const positions = frames.map((frame) => frame.describe("position"));
  const [origin] = positions;
  const moved = (places: (Point | undefined)[]): boolean =>
    places.every((place) => place) && places.some((place) => place?.x !== places[0]?.x || place?.y !== places[0]?.y);
  const fromOffsets = offsets.map((offset) => offset && { x: offset[0], y: offset[1] });
  const fromPositions = positions.map((position) => {
    if (!position || !origin) return undefined;
    const east = ((position.raDegrees - origin.raDegrees + 540) % 360) - 180;
    return {
      x: 3600 * east * Math.cos(origin.decDegrees * RADIANS_PER_DEGREE),
      y: 3600 * (position.decDegrees - origin.decDegrees),
    };
  });
  // Pointing that never changes may only mean that the header does not follow the dither.
  return [fromOffsets, fromPositions].find(moved) ?? frames.map(() => undefined);
}

/** When and where each frame was taken. Frames with no time are taken to follow one another. */
export function visitsOf(frames: readonly Dataset[]): (Visit & { readonly frame: Dataset })[] {
  const places = placesOf(frames);
  const times = frames.map((frame) => frame.describe("mjd"));
  const timed = new Set(times).size === times.length && !times.includes(undefined);
  return frames.map((frame, i) => ({
    frame,
    place: places[i],
    seconds: timed ? 86_400 * (times[i] ?? 0) : i * (frame.describe("exposureTime") || 1),
  }));
}
