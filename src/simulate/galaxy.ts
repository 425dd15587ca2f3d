export interface Galaxy {
  /** One-based pixels. */
  readonly x: number;
  readonly y: number;
  /** All its light lies within this many pixels of the centre. */
  readonly radius: number;
}

const AXIS_RATIO = 0.55;
const TILT_RADIANS = 0.6;

/** A bulge and a two-armed disc, at a point of the disc's plane in units of its radius. */
function brightness(along: number, across: number): number {
  const r = Math.sqrt(along * along + across * across);
  if (r >= 1) return 0;
  const arms = 1 + 0.4 * Math.min(1, 4 * r) * Math.cos(2 * Math.atan2(across, along) - 9 * r);
  return (Math.exp(-r / 0.3) * arms + 1.5 * Math.exp(-((r / 0.09) ** 2))) * (1 - r ** 4) ** 2;
}

/** Adds an inclined spiral of `electrons` in all, of which the image gets the part that falls on it. */
export function addGalaxy(light: Float32Array, width: number, galaxy: Galaxy, electrons: number): void {
  const side = 2 * Math.ceil(galaxy.radius) + 2;
  const left = Math.floor(galaxy.x - galaxy.radius);
  const bottom = Math.floor(galaxy.y - galaxy.radius);
  const cos = Math.cos(TILT_RADIANS) / galaxy.radius;
  const sin = Math.sin(TILT_RADIANS) / galaxy.radius;
  const stamp = Float64Array.from({ length: side * side }, (_, i) => {
    const dx = left + (i % side) - galaxy.x;
    const dy = bottom + Math.floor(i / side) - galaxy.y;
    return brightness(dx * cos + dy * sin, (dy * cos - dx * sin) / AXIS_RATIO);
  });
  const scale = electrons / stamp.reduce((sum, value) => sum + value, 0);
  for (let i = 0; i < stamp.length; i++) {
    const x = left + (i % side) - 1;
    const y = bottom + Math.floor(i / side) - 1;
    if (x >= 0 && x < width && y >= 0 && y < light.length / width) light[y * width + x] += scale * stamp[i];
  }
}
