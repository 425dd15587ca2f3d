import type { Random } from "./random.js";

export interface SkyObject {
  /** One-based pixels of an exposure with no offset. */
  readonly x: number;
  readonly y: number;
  readonly electronsPerSecond: number;
  /** The width that a galaxy adds to the seeing, in pixels; 0 for a star. */
  readonly size: number;
}

export interface Pointing {
  readonly dx: number;
  readonly dy: number;
  /** About the middle of the detector. */
  readonly rotationDegrees: number;
  readonly fwhm: number;
  readonly transparency: number;
}

const MOFFAT_BETA = 3.5;
const REACH_FWHM = 10;

/** Stars of all brightnesses, one that saturates, and a few galaxies, over a field somewhat wider than the detector. */
export function scatterObjects(random: Random, width: number, height: number, stars: number): SkyObject[] {
  const place = (electronsPerSecond: number, size: number): SkyObject => ({
    x: random.uniform(-20, width + 20),
    y: random.uniform(-20, height + 20),
    electronsPerSecond,
    size,
  });
  return [
    ...Array.from({ length: stars }, () => place(random.logUniform(15, 8000), 0)),
    ...Array.from({ length: Math.floor(stars / 25) }, () => place(random.logUniform(300, 3000), random.uniform(6, 14))),
    ...(stars >= 20 ? [{ ...place(80_000, 0), x: 0.8 * width, y: 0.25 * height }] : []),
  ];
}

export function placeOnDetector(
  { x, y }: SkyObject,
  pointing: Pointing,
  width: number,
  height: number,
): [x: number, y: number] {
  const angle = (pointing.rotationDegrees * Math.PI) / 180;
  const [fromX, fromY] = [x - (width + 1) / 2, y - (height + 1) / 2];
  return [
    (width + 1) / 2 + fromX * Math.cos(angle) - fromY * Math.sin(angle) + pointing.dx,
    (height + 1) / 2 + fromX * Math.sin(angle) + fromY * Math.cos(angle) + pointing.dy,
  ];
}

/** The electrons that each pixel receives from the objects: Moffat profiles, integrated over the pixels near the core. */
export function renderObjects(
  objects: readonly SkyObject[],
  pointing: Pointing,
  seconds: number,
  width: number,
  height: number,
): Float32Array {
  const light = new Float32Array(width * height);
  for (const object of objects) {
    const [centreX, centreY] = placeOnDetector(object, pointing, width, height);
    const fwhm = Math.hypot(pointing.fwhm, object.size);
    const alphaSquared = fwhm ** 2 / (4 * (2 ** (1 / MOFFAT_BETA) - 1));
    const peak =
      (object.electronsPerSecond * seconds * pointing.transparency * (MOFFAT_BETA - 1)) / (Math.PI * alphaSquared);
    const reach = REACH_FWHM * fwhm;
    for (let y = Math.max(1, Math.ceil(centreY - reach)); y <= Math.min(height, centreY + reach); y++) {
      for (let x = Math.max(1, Math.ceil(centreX - reach)); x <= Math.min(width, centreX + reach); x++) {
        const steps = Math.hypot(x - centreX, y - centreY) < 3 * fwhm && fwhm < 6 ? 5 : 1;
        let total = 0;
        for (let i = 0; i < steps * steps; i++) {
          const dx = x - centreX + ((i % steps) + 0.5) / steps - 0.5;
          const dy = y - centreY + (Math.floor(i / steps) + 0.5) / steps - 0.5;
          total += (1 + (dx * dx + dy * dy) / alphaSquared) ** -MOFFAT_BETA;
        }
        light[(y - 1) * width + x - 1] += (peak * total) / (steps * steps);
      }
    }
  }
  return light;
}
