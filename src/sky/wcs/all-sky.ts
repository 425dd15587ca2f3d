// Projections centred on the native equator, by the formulae of Calabretta and Greisen 2002. Angles are in radians.
type Mapping = (first: number, second: number) => [number, number];

export interface AllSkyLaw {
  readonly toPlane: Mapping;
  /** NaN off the map. */
  readonly toSphere: Mapping;
}

const { asin, atan, atan2, cos, exp, log, PI, sin, sqrt, SQRT2, tan } = Math;

const onMap = (phi: number, theta: number): [number, number] =>
  Math.abs(phi) <= PI + 1e-12 && Math.abs(theta) <= PI / 2 + 1e-12 ? [phi, theta] : [NaN, NaN];

/** Solves Mollweide's 2 gamma + sin(2 gamma) = pi sin(theta), by halving, as Newton's method stalls at the poles. */
function mollweideAngle(theta: number): number {
  let gamma = 0;
  for (let step = PI / 4; step > 1e-17; step /= 2) gamma += 2 * gamma + sin(2 * gamma) < PI * sin(theta) ? step : -step;
  return Number.isNaN(theta) ? NaN : gamma;
}

export const ALL_SKY_LAWS = {
  CAR: (): AllSkyLaw => ({
    toPlane: (phi, theta) => [phi, theta],
    toSphere: (x, y) => (Math.abs(y) <= PI / 2 + 1e-12 ? [x, y] : [NaN, NaN]),
  }),
  CEA: (lambda: number = 1): AllSkyLaw => ({
    toPlane: (phi, theta) => [phi, sin(theta) / lambda],
    toSphere: (x, y) => [x, asin(lambda * y)],
  }),
  MER: (): AllSkyLaw => ({
    toPlane: (phi, theta) => [phi, log(tan(PI / 4 + theta / 2))],
    toSphere: (x, y) => [x, 2 * atan(exp(y)) - PI / 2],
  }),
  SFL: (): AllSkyLaw => ({
    toPlane: (phi, theta) => [phi * cos(theta), theta],
    toSphere: (x, y) => onMap(x / cos(y), y),
  }),
  MOL: (): AllSkyLaw => ({
    toPlane(phi, theta) {
      const gamma = mollweideAngle(theta);
      return [(2 * SQRT2 * phi * cos(gamma)) / PI, SQRT2 * sin(gamma)];
    },
    toSphere(x, y) {
      const gamma = asin(y / SQRT2);
      return onMap((PI * x) / (2 * SQRT2 * cos(gamma)), asin((2 * gamma + sin(2 * gamma)) / PI));
    },
  }),
  AIT: (): AllSkyLaw => ({
    toPlane(phi, theta) {
      const gamma = sqrt(2 / (1 + cos(theta) * cos(phi / 2)));
      return [2 * gamma * cos(theta) * sin(phi / 2), gamma * sin(theta)];
    },
    toSphere(x, y) {
      const z = sqrt(1 - (x / 4) ** 2 - (y / 2) ** 2);
      return onMap(2 * atan2((z * x) / 2, 2 * z * z - 1), asin(y * z));
    },
  }),
} as const;

export type AllSkyCode = keyof typeof ALL_SKY_LAWS;

export function isAllSky(code: string): code is AllSkyCode {
  return Object.hasOwn(ALL_SKY_LAWS, code);
}

/** A cylinder's map may start at any longitude. */
export function isCylindrical(code: string): boolean {
  return code === "CAR" || code === "CEA" || code === "MER";
}
