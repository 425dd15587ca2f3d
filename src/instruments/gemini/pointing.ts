import type { HeaderView } from "../../dataset/instrument.js";
import { RADIANS_PER_DEGREE, type SkyPosition, separationArcsec } from "../../sky/angles.js";
import { numberOf } from "./keywords.js";

export type Pair = readonly [number, number];

const DISTRUSTED_ARCSEC = 1000;

function positionIn(view: HeaderView, ra: string, dec: string): SkyPosition | undefined {
  const [raDegrees, decDegrees] = [numberOf(view, ra), numberOf(view, dec)];
  if (raDegrees === undefined || decDegrees === undefined || Math.abs(decDegrees) > 90) return undefined;
  return raDegrees === 0 && decDegrees === 0 ? undefined : { raDegrees, decDegrees };
}

function wcsPosition(view: HeaderView): SkyPosition | undefined {
  return view.text("CTYPE1")?.startsWith("RA") ? positionIn(view, "CRVAL1", "CRVAL2") : undefined;
}

/** Whether the telescope was set in azimuth and elevation, which RA and DEC then hold. */
export function isParked({ phu }: HeaderView): boolean {
  return phu.text("FRAME") === "AZEL_TOPO";
}

/** The base position, which stays the same through a sequence of offsets. */
export function targetPosition(view: HeaderView): SkyPosition | undefined {
  return (isParked(view) ? undefined : positionIn(view, "RA", "DEC")) ?? wcsPosition(view);
}

export function pairOf(view: HeaderView, first: string, second: string): Pair | undefined {
  const [a, b] = [numberOf(view, first), numberOf(view, second)];
  return a === undefined || b === undefined ? undefined : [a + 0, b + 0];
}

/** Where this frame pointed: as its WCS says, unless that is far from the target and its offset. */
export function pointedPosition(view: HeaderView): SkyPosition | undefined {
  const [target, stated] = [targetPosition(view), wcsPosition(view)];
  if (!target || (stated && separationArcsec(target, stated) < DISTRUSTED_ARCSEC)) return stated;
  return offsetPosition(view);
}

/** The target's position plus the telescope's offset. */
export function offsetPosition(view: HeaderView): SkyPosition | undefined {
  const target = targetPosition(view);
  if (!target) return undefined;
  // Not RAOFFSET and DECOFFSE, whose sign changed in 2012.
  const [p, q] = pairOf(view, "POFFSET", "QOFFSET") ?? [0, 0];
  const angle = (numberOf(view, "PA") ?? 0) * RADIANS_PER_DEGREE;
  const east = p * Math.cos(angle) + q * Math.sin(angle);
  return {
    raDegrees: target.raDegrees + east / 3600 / Math.cos(target.decDegrees * RADIANS_PER_DEGREE),
    decDegrees: target.decDegrees + (q * Math.cos(angle) - p * Math.sin(angle)) / 3600,
  };
}

/** The bottom port sees the sky without the fold mirror's reflection. */
export function isOnBottomPort(view: HeaderView): boolean {
  return view.number("INPORT") === 1;
}

export function usesAdaptiveOptics(view: HeaderView): boolean {
  return view.text("AOFOLD") === "IN";
}

/** The stars' shift in pixels. `toDetector` turns the instrument's offsets p and q into arcseconds along x and y. */
export function detectorOffset(view: HeaderView, toDetector: (p: number, q: number) => Pair): Pair | undefined {
  const offset = pairOf(view, "POFFSET", "QOFFSET");
  const scale = view.describe("pixelScaleArcsec");
  if (!offset || !scale) return undefined;
  const [x, y] = toDetector(...offset);
  return [x / scale + 0, y / scale + 0];
}

/** The direction of the detector's y axis, which is `turn` degrees from the instrument's position angle. */
export function positionAngle(view: HeaderView, turn: number): number | undefined {
  const angle = numberOf(view, "PA");
  return angle === undefined ? undefined : (((angle + turn) % 360) + 360) % 360;
}
