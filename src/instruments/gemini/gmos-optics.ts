import type { DescriptorOptions } from "../../dataset/descriptors.js";
import type { HeaderView } from "../../dataset/instrument.js";
import { RADIANS_PER_DEGREE } from "../../sky/angles.js";
import { binningOf, focalPlaneOf } from "./gmos-focal-plane.js";
import { component, numberOf, textOf } from "./keywords.js";

const CAMERA_TO_COLLIMATOR_RADIANS = 50 * RADIANS_PER_DEGREE;
/** The telescope's diameter over the collimated beam's. */
const BEAM_COMPRESSION = 81;
const ARCSEC_PER_RADIAN = 3600 / RADIANS_PER_DEGREE;

export function isImaging(view: HeaderView): boolean {
  return view.text("GRATING") === "MIRROR";
}

export function isSouth(view: HeaderView): boolean {
  return view.text("INSTRUME") === "GMOS-S";
}

/** The pretty form drops the sign that says which way the grating is mounted. */
export function disperser(view: HeaderView, options: DescriptorOptions): string | undefined {
  const name = component(view, "GRATING", options);
  return options.pretty ? name?.replace(/[+-]$/, "") : name;
}

export function maskName(view: HeaderView): string | undefined {
  const name = textOf(view, "MASKNAME");
  return name === "None" ? "Imaging" : name;
}

export function slitWidthArcsec(view: HeaderView): number | undefined {
  return Number(/([\d.]+)arcsec$/.exec(view.text("MASKNAME") ?? "")?.[1]) || undefined;
}

/** Nanometres, as asked for. */
export function centralWavelength(view: HeaderView): number | undefined {
  return ["CENTWAVE", "GRWLEN"].map((keyword) => numberOf(view, keyword)).find((value = 0) => value > 0);
}

/** GMOS-S misses the wavelength that is asked for, beyond 950 nm. */
export function actualCentralWavelength(view: HeaderView): number | undefined {
  const asked = centralWavelength(view);
  return asked && isSouth(view) && asked > 950 ? asked + (6.89483617 - 0.00332086 * asked) * asked - 3555.048 : asked;
}

/** The central wavelength in grooves, and the angle between the grating's face and the camera's axis. */
function gratingEquation(view: HeaderView): { g: number; outgoing: number } {
  const linesPerMillimetre = Number(/^[BR](\d+)/.exec(view.text("GRATING") ?? "")?.[1]);
  const g = (linesPerMillimetre * (centralWavelength(view) ?? NaN)) / 1e6;
  // cos t + cos(t + a) = g has this closed form for the outgoing angle t + a.
  const half = CAMERA_TO_COLLIMATOR_RADIANS / 2;
  return { g, outgoing: Math.acos(g / (2 * Math.cos(half))) + half };
}

/** How much the grating shrinks the image of the slit's plane along the dispersion. */
export function anamorphicFactor(view: HeaderView): number {
  const { outgoing } = gratingEquation(view);
  return Math.sin(outgoing) / Math.sin(outgoing - CAMERA_TO_COLLIMATOR_RADIANS);
}

/** Nanometres per binned pixel, from the grating equation. It is negative, as wavelength falls with x. */
export function dispersion(view: HeaderView): number | undefined {
  const wavelength = centralWavelength(view) ?? NaN;
  const pixelArcsec = (focalPlaneOf(view)?.arcsecPerPixel ?? NaN) * (binningOf(view)?.[0] ?? NaN);
  const { g, outgoing } = gratingEquation(view);
  const firstOrder = (BEAM_COMPRESSION * Math.sin(outgoing) * pixelArcsec * wavelength) / (ARCSEC_PER_RADIAN * g);
  return -firstOrder / (numberOf(view, "GRORDER") || 1) || undefined;
}
