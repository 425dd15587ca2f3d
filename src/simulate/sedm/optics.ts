import type { Random } from "../random.js";

export interface Lenslet {
  /** Arcseconds from the middle of the field. */
  readonly east: number;
  readonly north: number;
  /** Where 6500 Å falls on the detector. */
  readonly x: number;
  readonly y: number;
  /** 0 if it is dead. */
  readonly throughput: number;
  /** Its place before the camera distorts it, in pixels from the axis. */
  readonly ideal: readonly [number, number];
}

export interface OpticsOptions {
  readonly size: readonly [width: number, height: number];
  /** The direction of north on the detector, anticlockwise from up. */
  readonly northDegrees: number;
  readonly grid: "hexagonal" | "square";
}

export const PITCH_ARCSEC = 0.635;
export const LENSLET_ARCSEC2 = 0.866 * PITCH_ARCSEC ** 2;
const PITCH_PIXELS = 48;

/** Pixels from a trace's blue end: a glass's dispersion formula, fitted to pysedm's table of lamp lines. */
export function prismPixel(angstrom: number): number {
  const square = (angstrom / 1e4) ** 2;
  return 223.5816 + 71.4415 * square - 44.76243 / square + 2.183789 / square ** 2 - 0.0315463 / square ** 3;
}

export function prismAngstrom(pixel: number): number {
  let [blue, red] = [3000, 12_000];
  while (red - blue > 1e-3) {
    if (prismPixel((blue + red) / 2) < pixel) blue = (blue + red) / 2;
    else red = (blue + red) / 2;
  }
  return blue;
}

const MIDDLE = prismPixel(6500);

/** A lenslet array, a prism with red at low x, and a camera with pincushion distortion and field curvature. */
export class Optics {
  readonly lenslets: Lenslet[] = [];
  private readonly tilt: number;
  private readonly power: number;

  constructor(
    readonly options: OpticsOptions,
    random: Random,
  ) {
    const [width, height] = options.size;
    this.tilt = random.uniform(-0.004, 0.004);
    this.power = random.uniform(0.98, 1.02);
    // Turned so that the spectra, 300 pixels apart along a row, interleave at 6.7 pixels.
    const hexagonal = options.grid === "hexagonal";
    const turn = -(hexagonal ? Math.atan2(Math.sqrt(3), 6) : Math.atan2(1, 6)) + random.uniform(-0.002, 0.002);
    const second = turn + (hexagonal ? Math.PI / 3 : Math.PI / 2);
    const [x0, y0] = [random.uniform(0, PITCH_PIXELS), random.uniform(0, PITCH_PIXELS)];
    const [sine, cosine] = [Math.sin, Math.cos].map((wave) => wave((options.northDegrees * Math.PI) / 180));
    for (let j = -45; j <= 45; j++) {
      for (let i = -45; i <= 45; i++) {
        const u = x0 + PITCH_PIXELS * (i * Math.cos(turn) + j * Math.cos(second));
        const v = y0 + PITCH_PIXELS * (i * Math.sin(turn) + j * Math.sin(second));
        const ideal = [u + 0.2 * random.normal(), v + 0.12 * random.normal()] as const;
        const [x, y] = this.placeOf({ ideal }, MIDDLE);
        const throughput = random.uniform() < 0.006 ? 0 : Math.exp(0.05 * random.normal());
        if (x < -60 || x > width + 20 || y < 30 || y > height - 30 || Math.hypot(u + 70, v + 70) > 1090) continue;
        const [east, north] = [-u * cosine - v * sine, v * cosine - u * sine].map(
          (each) => (each * PITCH_ARCSEC) / PITCH_PIXELS,
        );
        this.lenslets.push({ east, north, x, y, throughput, ideal });
      }
    }
  }

  /** Where on the detector a lenslet's light falls, `pixel` from its blue end. */
  placeOf({ ideal }: Pick<Lenslet, "ideal">, pixel: number): [x: number, y: number] {
    const along = this.power * (MIDDLE - pixel);
    const u = 1.025 * ideal[0] + along;
    const v = ideal[1] + along * (this.tilt + 1e-5 * along);
    const stretch = 1 + 0.012 * ((u * u + v * v) / 1e6);
    return [this.options.size[0] / 2 + u * stretch, this.options.size[1] / 2 + v * stretch];
  }

  /** Of the core of a trace's profile, in pixels. */
  sigmaOf({ ideal: [u, v] }: Lenslet, pixel: number): number {
    return 0.95 + 0.1 * ((u * u + v * v) / 1e6) + 0.05 * ((pixel - 150) / 120) ** 2;
  }
}
