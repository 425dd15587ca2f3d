import { filtered, type Light, normalBelow, through } from "../spectra/light.js";
import { ARGON, hotFilament, linesFrom, NEON, NIGHT_SKY, throughAir } from "../spectra/sources.js";
import type { Emitter, Patch } from "./render.js";

const MIRROR_CM2 = 38_000;
const RADIANS = Math.PI / 180;
const [LATITUDE, LONGITUDE] = [-31.2734, 149.0612];
const GUIDE_ANGSTROM = 5600;

/** The Anglo-Australian Observatory's table, in magnitudes per airmass. */
const EXTINCTION = through(
  linesFrom(`3200:1.093 3300:0.86 3448:0.697 3636:0.57 3862:0.46 4167:0.355 4464:0.285 4785:0.234 5263:0.19 5840:0.164
    6055:0.156 6435:0.126 7100:0.092 7780:0.075 8708:0.063 10400:0.052`),
);

// Argon's blue lines, in air, as PyWiFeS lists them for this lamp. The strengths are rough.
const BLUE_ARGON = linesFrom(`3476.747:0.6 3509.778:0.4 3545.843:0.8 3576.615:1 3588.440:1.2
  3660.436:0.3 3729.308:1.5 3780.840:0.8 3803.172:0.5 3850.581:1.6 3868.528:0.7 3914.767:0.4 3948.979:0.6 3979.355:0.5
  3994.792:0.4 4013.856:1.5 4044.418:0.9 4052.921:0.5 4072.004:1.4 4103.912:1.2 4131.723:1.8 4164.180:0.8 4181.884:1
  4237.220:0.8 4277.528:2.5 4300.101:1.1 4379.666:1.2 4426.001:2 4481.810:1 4579.349:1.5 4589.898:1.8 4735.905:1.6 4933.209:0.8`);

/** The AB magnitudes of Feige 110 in CALSPEC (Bohlin et al. 2014, PASP 126, 711), without its lines. */
const FEIGE_110_MAGNITUDE = through(
  linesFrom(`2900:10.8 3300:10.956 3600:11.12 3680:11.167 3920:11.198 4250:11.331 4500:11.435 4750:11.543 4950:11.627
    5300:11.765 5700:11.914 6050:12.04 6490:12.162 7000:12.298 7400:12.396 7900:12.498 8400:12.63 8820:12.745 9900:12.989 10500:13.1`),
);

export function ofMagnitude(magnitudeAt: (angstrom: number) => number): Light {
  return { continuum: (angstrom) => (10 ** (-0.4 * (magnitudeAt(angstrom) + 48.6)) * 2.99792458e18) / angstrom ** 2 };
}

export const FEIGE_110 = { name: "Feige 110", ra: 349.99333, dec: -5.1656, light: ofMagnitude(FEIGE_110_MAGNITUDE) };

const area = ({ height }: Patch): number => height;

export function domeLamp(level: number, wire: boolean): Emitter {
  const shadow = ({ y, height }: Patch): number =>
    normalBelow((y + 1 + height / 2) / 0.7) - normalBelow((y + 1 - height / 2) / 0.7);
  return {
    light: { continuum: (angstrom) => level * hotFilament(angstrom) },
    // The lamp is brighter to one corner, which twilight shows up.
    share: (patch) => (area(patch) - (wire ? 1.3 * shadow(patch) : 0)) * (1 + 0.005 * patch.x + 0.003 * patch.y),
  };
}

export function twilight(level: number, redness: number): Emitter {
  const lines = [3820, 3934, 3968, 4102, 4227, 4305, 4384, 4861, 5173, 5270, 5893, 6563, 8498, 8542, 8662];
  const continuum = (angstrom: number): number =>
    lines.reduce(
      (flux, line) => flux * (Math.abs(angstrom - line) > 20 ? 1 : 1 - 0.6 * Math.exp(-(((angstrom - line) / 4) ** 2))),
      level * (angstrom / 5500) ** redness,
    );
  return { light: { continuum }, share: area };
}

export function arcLamp(level: number): Emitter {
  return { light: filtered({ lines: [...NEON, ...ARGON, ...BLUE_ARGON] }, () => level), share: area };
}

export function nightSky(seconds: number): Emitter {
  return { light: filtered(NIGHT_SKY, () => MIRROR_CM2 * seconds), share: area };
}

/** Where the telescope looks, and how the air bends the light there. */
export class View {
  readonly airmass: number;
  private readonly up: readonly [x: number, y: number];

  /** `time` is in milliseconds since 1970. The slices' length points `angle` degrees east of north. */
  constructor(
    readonly ra: number,
    readonly dec: number,
    readonly angle: number,
    time: number,
  ) {
    const sidereal = 280.4606 + (360.98564737 * (time - Date.UTC(2000, 0, 1, 12))) / 86_400_000 + LONGITUDE;
    const [hour, delta, phi] = [sidereal - ra, dec, LATITUDE].map((degrees) => degrees * RADIANS);
    this.airmass = 1 / (Math.sin(phi) * Math.sin(delta) + Math.cos(phi) * Math.cos(delta) * Math.cos(hour));
    const parallactic = Math.atan2(Math.sin(hour), Math.tan(phi) * Math.cos(delta) - Math.sin(delta) * Math.cos(hour));
    this.up = [-Math.sin(parallactic - angle * RADIANS), Math.cos(parallactic - angle * RADIANS)];
  }

  /** Where on the slicer a place lands, given in arcseconds east and north of the aim (Filippenko 1982, at 887 hPa and 12 °C). */
  place([east, north]: readonly number[], angstrom: number): [x: number, y: number] {
    const bending = (at: number): number => 29498.1 / (146 - (1e4 / at) ** 2) + 255.4 / (41 - (1e4 / at) ** 2);
    const lift = 0.206265 * 0.885 * Math.sqrt(this.airmass ** 2 - 1) * (bending(angstrom) - bending(GUIDE_ANGSTROM));
    const [sin, cos] = [Math.sin(this.angle * RADIANS), Math.cos(this.angle * RADIANS)];
    return [north * sin - east * cos + lift * this.up[0], east * sin + north * cos + lift * this.up[1]];
  }

  collected(light: Light, seconds: number): Light {
    return filtered(throughAir(light, this.airmass, EXTINCTION), () => MIRROR_CM2 * seconds);
  }
}

/** A core and a halo, both of which narrow to the red. */
export function star(view: View, light: Light, seconds: number, offset: readonly number[], seeing: number): Emitter {
  return {
    light: view.collected(light, seconds),
    share({ x, y, height }, angstrom) {
      if (Math.hypot(x, y) > 16) return 0;
      const [starX, starY] = view.place(offset, angstrom);
      const within = (distance: number, size: number, sigma: number): number =>
        normalBelow((size / 2 - Math.abs(distance)) / sigma) - normalBelow((-size / 2 - Math.abs(distance)) / sigma);
      const part = (sigma: number): number => within(x - starX, 1, sigma) * within(y - starY, height, sigma);
      const core = (seeing / 2.45) * (angstrom / 5500) ** -0.2;
      return 0.85 * part(core) + 0.15 * part(2 * core);
    },
  };
}

/** A galaxy that fills the field. Its velocity is `speed * tanh(d / turnover)`, d arcseconds north of its centre. */
export const DISC = { scale: 7, speed: 140, turnover: 6, redshift: 0.004 };
export const DISC_LINES = linesFrom("3868.76:1 4861.33:0.5 5006.84:1 6562.80:1.5 6716.44:0.4 8446.36:0.6");

export function disc(view: View, seconds: number): Emitter {
  const lines = DISC_LINES.map(([rest, strength]) => [rest * (1 + DISC.redshift), 6e-15 * strength] as const);
  const from = (patch: Patch, angstrom: number): number[] => {
    const [x, y] = view.place([0, 0], angstrom);
    return [patch.x - x, patch.y - y];
  };
  const [sin, cos] = [Math.sin(view.angle * RADIANS), Math.cos(view.angle * RADIANS)];
  return {
    light: view.collected({ ...ofMagnitude(() => 19.5), lines }, seconds),
    share: (patch, angstrom) => area(patch) * Math.exp(-Math.hypot(1.5, ...from(patch, angstrom)) / DISC.scale),
    velocity(patch, angstrom) {
      const [x, y] = from(patch, angstrom);
      return DISC.speed * Math.tanh((x * sin + y * cos) / DISC.turnover);
    },
  };
}
