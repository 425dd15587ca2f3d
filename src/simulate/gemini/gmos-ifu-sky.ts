import type { Light, Line } from "../spectra/light.js";
import { ARGON, airmassOnMaunaKea, type Target, throughAir } from "../spectra/sources.js";
import { type Pair, RADIANS } from "./field.js";
import { type Beam, SHARE_ANGSTROM } from "./gmos-ifu-optics.js";
import type { TrueFibre } from "./gmos-ifu-unit.js";

const LENSLET_ARCSEC2 = 0.2 * 0.1732;
const LATITUDE = 19.8238 * RADIANS;
const LIGHT_SPEED = 299_792.458;
/** The wavelength at which things are where they are said to be. */
const GUIDED_ANGSTROM = 6300;

/** With the fainter lines of argon that an arc through the r filter shows. Laboratory wavelengths in air. */
export const COPPER_ARGON: Light = {
  lines: [
    ...ARGON,
    ...`5681.900:0.4 5834.263:0.5 5860.310:0.6 5882.624:0.7 5888.584:1.2 5928.813:0.7 5942.669:0.4 5998.999:0.4 6025.150:0.5
    6052.723:0.7 6059.373:1.3 6098.803:0.5 6105.635:1 6145.441:0.9 6155.239:0.6 6212.503:0.8 6215.938:0.7 6243.120:0.8
    6307.657:1.1 6364.894:0.5 6369.575:0.8 6466.553:0.6 6483.083:0.8 6538.112:0.7 6604.853:1.2 6638.221:1 6643.698:2.5
    6664.051:0.8 6684.293:1.2 6719.218:0.7 6766.612:1.2 6827.249:0.7 6861.269:0.5 6879.582:0.6 6888.174:1 6951.478:0.8`
      .split(/\s+/)
      .map((entry): Line => [Number(entry.split(":")[0]), Number(entry.split(":")[1])]),
  ],
};

/** Light that fills the whole field, given per square arcsecond. */
export function diffuse(light: Light): Beam {
  const shares = SHARE_ANGSTROM.map(() => LENSLET_ARCSEC2);
  return { light, shares: () => shares };
}

/** How the field lies on the sky in one exposure. */
export interface View {
  readonly target: Pick<Target, "ra" | "dec">;
  /** Milliseconds since 1970, at the middle of the exposure. */
  readonly time: number;
  readonly angleDegrees: number;
  /** The XINST and YINST of the field's middle, and where that looks: east and north of the target. */
  readonly middle: Pair;
  readonly aim: Pair;
  readonly seeing: number;
}

/** For each of `SHARE_ANGSTROM`, where a lenslet looks, east and north of the target, once the air has bent the light. */
function sightLines({ target, time, angleDegrees, middle, aim }: View): (fibre: TrueFibre) => Pair[] {
  const sidereal = 280.4606 + (360.98564737 * (time - Date.UTC(2000, 0, 1, 12))) / 86_400_000 - 155.469;
  const [hour, dec, angle] = [sidereal - target.ra, target.dec, angleDegrees].map((degrees) => degrees * RADIANS);
  const parallactic = Math.atan2(Math.sin(hour), Math.tan(LATITUDE) * Math.cos(dec) - Math.sin(dec) * Math.cos(hour));
  // Filippenko (1982, PASP 94, 715), for 615 hPa and 2 °C.
  const refractivity = (angstrom: number): number =>
    0.636e-6 * (64.328 + 29_498.1 / (146 - (1e4 / angstrom) ** 2) + 255.4 / (41 - (1e4 / angstrom) ** 2));
  const slant = Math.sqrt(airmassOnMaunaKea(target, time) ** 2 - 1);
  const lifts = SHARE_ANGSTROM.map(
    (angstrom) => 206_265 * slant * (refractivity(angstrom) - refractivity(GUIDED_ANGSTROM)),
  );
  return ({ x, y }) => {
    const [p, q] = [x - middle[0], middle[1] - y];
    const [east, north] = [p * Math.cos(angle) + q * Math.sin(angle), q * Math.cos(angle) - p * Math.sin(angle)];
    return lifts.map((lift) => [
      aim[0] + east - lift * Math.sin(parallactic),
      aim[1] + north - lift * Math.cos(parallactic),
    ]);
  };
}

/** Six points that share a lenslet's area evenly. */
const WITHIN_LENSLET = Array.from(
  { length: 6 },
  (_, i): Pair => [0.0745 * Math.cos(i * 60 * RADIANS), 0.0745 * Math.sin(i * 60 * RADIANS)],
);

/** A star with a Moffat profile, whose seeing improves to the red. */
export function starBeam(light: Light, [east, north]: Pair, view: View): Beam {
  const linesOf = sightLines(view);
  const beta = 4;
  const cores = SHARE_ANGSTROM.map(
    (angstrom) => (view.seeing * (angstrom / GUIDED_ANGSTROM) ** -0.2) ** 2 / (4 * (2 ** (1 / beta) - 1)),
  );
  const shares = (fibre: TrueFibre): number[] =>
    linesOf(fibre).map(([e, n], i) => {
      if (fibre.sky) return 0;
      let total = 0;
      for (const [de, dn] of WITHIN_LENSLET)
        total += (1 + ((e + de - east) ** 2 + (n + dn - north) ** 2) / cores[i]) ** -beta;
      return ((total / 6) * LENSLET_ARCSEC2 * (beta - 1)) / (Math.PI * cores[i]);
    });
  return { light: throughAir(light, airmassOnMaunaKea(view.target, view.time)), shares, isObject: true };
}

/** A thin disc of gas, as it is seen through the air. */
export interface Disc {
  /** East and north of the target. */
  readonly centre: Pair;
  readonly scaleArcsec: number;
  /** Of the receding side, east of north. */
  readonly angleDegrees: number;
  readonly axisRatio: number;
  /** Along the line of sight, in km/s: the level that the rotation curve tends to, over `turnArcsec`. */
  readonly speed: number;
  readonly turnArcsec: number;
  /** H alpha at the disc's centre, and its whole flux in erg/s/cm². */
  readonly angstrom: number;
  readonly flux: number;
}

export function discBeam(disc: Disc, view: View): Beam {
  const linesOf = sightLines(view);
  const node = SHARE_ANGSTROM.findIndex((angstrom) => angstrom >= disc.angstrom);
  const [sin, cos] = [Math.sin, Math.cos].map((wave) => wave(disc.angleDegrees * RADIANS));
  const inPlane = ([e, n]: Pair): { along: number; radius: number } => {
    const [east, north] = [e - disc.centre[0], n - disc.centre[1]];
    const along = east * sin + north * cos;
    return { along, radius: Math.hypot(along, (east * cos - north * sin) / disc.axisRatio) };
  };
  const peak = LENSLET_ARCSEC2 / (2 * Math.PI * disc.scaleArcsec ** 2 * disc.axisRatio);
  const lines = [
    [6562.8, 1],
    [6583.45, 0.35],
    [6548.05, 0.12],
  ].map(([rest, share]): Line => [(rest * disc.angstrom) / 6562.8, share * disc.flux]);
  return {
    ...{ light: throughAir({ lines }, airmassOnMaunaKea(view.target, view.time)), isObject: true },
    shares: (fibre) =>
      linesOf(fibre).map((sight) => (fibre.sky ? 0 : peak * Math.exp(-inPlane(sight).radius / disc.scaleArcsec))),
    doppler(fibre) {
      const { along, radius } = inPlane(linesOf(fibre)[node]);
      return 1 + (disc.speed * along) / Math.hypot(radius, disc.turnArcsec) / LIGHT_SPEED;
    },
  };
}
