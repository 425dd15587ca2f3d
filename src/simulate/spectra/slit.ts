import { blurredIntegral, filtered, type Light, normalBelow } from "./light.js";

/** Zero-based pixels along the dispersion and across it. */
export type Place = readonly [along: number, across: number];

export interface SlitOptics {
  wavelengthAt(along: number, across: number): number;
  /** The place on the slit, in pixels from its middle. */
  slitAt(along: number, across: number): number;
  illumination(slit: number): number;
  /** Electrons for each photon per square centimetre. */
  throughput(angstrom: number): number;
  readonly range: readonly [blue: number, red: number];
  readonly fwhmAngstrom: number;
  /** Of sky, in one pixel's length of the slit. */
  readonly squareArcsec: number;
}

export interface SlitObject {
  /** Photons per second and square centimetre. */
  readonly light: Light;
  readonly slit: number;
  /** In pixels, at 6000 Å. */
  readonly fwhm: number;
}

export interface Scene {
  readonly seconds: number;
  /** What fills the slit, per square arcsecond. */
  readonly diffuse: Light;
  readonly objects?: readonly SlitObject[];
  /** How far the spectrum has moved along the dispersion, in pixels. */
  readonly flexure?: number;
  /** The amplitude of fringes in the sky's red light that a flat does not share. */
  readonly fringes?: number;
}

/** The share of an object's light in the pixel that is `offset` from it: a core, and wings twice as wide. */
function seeing(offset: number, fwhm: number): number {
  const within = (sigma: number): number => normalBelow((offset + 0.5) / sigma) - normalBelow((offset - 0.5) / sigma);
  return 0.88 * within(fwhm / 2.5) + 0.12 * within(fwhm / 1.25);
}

/** The electrons of a light that are bluer than a wavelength. */
export function recorded(optics: SlitOptics, light: Light, seconds: number): (angstrom: number) => number {
  const caught = filtered(light, (angstrom) => seconds * optics.throughput(angstrom));
  return blurredIntegral(caught, optics.range, optics.fwhmAngstrom);
}

/** The electrons that an even detector would record. `placeOf` says where each of its zero-based pixels lies. */
export function renderSlit(
  optics: SlitOptics,
  { seconds, diffuse, objects = [], flexure = 0, fringes = 0 }: Scene,
  [width, height]: readonly [number, number],
  placeOf: (x: number, y: number) => Place,
): Float32Array {
  const glow = recorded(optics, diffuse, seconds * optics.squareArcsec);
  const stars = objects.map(({ light }) => recorded(optics, light, seconds));
  return new Float32Array(width * height).map((_, pixel) => {
    const [along, across] = placeOf(pixel % width, Math.floor(pixel / width));
    const slit = optics.slitAt(along, across);
    const from = optics.wavelengthAt(along - flexure - 0.5, across);
    const to = optics.wavelengthAt(along - flexure + 0.5, across);
    let electrons = Math.abs(glow(to) - glow(from));
    if (fringes > 0 && from > 6500)
      electrons *=
        1 + fringes * Math.min(1, (from - 6500) / 500) * Math.sin(from / 6 + across / 5 + 0.3 * Math.sin(across / 23));
    for (let i = 0; i < objects.length; i++) {
      const offset = slit - objects[i].slit;
      if (Math.abs(offset) < 5 * objects[i].fwhm)
        electrons += Math.abs(stars[i](to) - stars[i](from)) * seeing(offset, objects[i].fwhm * (from / 6000) ** -0.2);
    }
    return electrons * optics.illumination(slit);
  });
}
