export type Line = readonly [angstrom: number, strength: number];

/** A continuum per Å, and lines whose strengths are whole fluxes. */
export interface Light {
  readonly continuum?: (angstrom: number) => number;
  readonly lines?: readonly Line[];
}

/** The share of a normal distribution below `z` (Abramowitz and Stegun 26.2.17). */
export function normalBelow(z: number): number {
  const t = 1 / (1 + 0.2316419 * Math.abs(z));
  const series = t * (0.31938153 + t * (-0.356563782 + t * (1.781477937 + t * (-1.821255978 + t * 1.330274429))));
  const tail = (series * Math.exp(-0.5 * z * z)) / Math.sqrt(2 * Math.PI);
  return z < 0 ? tail : 1 - tail;
}

/** Straight lines between points, level beyond the ends. */
export function through(points: readonly (readonly [number, number])[]): (x: number) => number {
  return (x) => {
    const above = points.findIndex(([at]) => at > x);
    if (above <= 0) return points[above === 0 ? 0 : points.length - 1][1];
    const [[x0, y0], [x1, y1]] = [points[above - 1], points[above]];
    return y0 + ((x - x0) * (y1 - y0)) / (x1 - x0);
  };
}

/** The light times a factor that depends on wavelength. */
export function filtered({ continuum, lines = [] }: Light, factor: (angstrom: number) => number): Light {
  return {
    continuum: continuum && ((angstrom) => continuum(angstrom) * factor(angstrom)),
    lines: lines.map(([angstrom, strength]) => [angstrom, strength * factor(angstrom)]),
  };
}

/** A function that gives all the light bluer than a wavelength, once a spectrograph has blurred it. */
export function blurredIntegral(
  { continuum, lines = [] }: Light,
  [blue, red]: readonly [number, number],
  fwhmAngstrom: number,
): (angstrom: number) => number {
  const step = fwhmAngstrom / 24;
  const count = Math.ceil((red - blue) / step);
  const sharp = Float64Array.from({ length: count }, (_, i) => (continuum?.(blue + (i + 0.5) * step) ?? 0) * step);
  for (const [angstrom, strength] of lines) {
    const place = (angstrom - blue) / step - 0.5;
    if (place < 0 || place >= count - 1) continue;
    sharp[Math.floor(place)] += strength * (1 - (place % 1));
    sharp[Math.floor(place) + 1] += strength * (place % 1);
  }
  // The image of a slit is flatter on top than a Gaussian.
  const kernel = Array.from({ length: 73 }, (_, k) => 0.5 ** (Math.abs((k - 36) / 12) ** 2.6));
  const norm = kernel.reduce((total, weight) => total + weight);
  const below = new Float64Array(count + 1);
  for (let i = 0; i < count; i++) {
    let total = 0;
    for (let k = 0; k < kernel.length; k++) total += kernel[k] * sharp[Math.max(0, Math.min(count - 1, i + k - 36))];
    below[i + 1] = below[i] + total / norm;
  }
  return (angstrom) => {
    const place = Math.max(0, Math.min(count - 1e-9, (angstrom - blue) / step));
    const at = Math.floor(place);
    return below[at] + (place - at) * (below[at + 1] - below[at]);
  };
}
