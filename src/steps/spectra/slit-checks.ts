import { DQ } from "../../array/planes.js";
import { percent, shellWord } from "../../base/format.js";
import type { Dataset } from "../../dataset/dataset.js";
import { FWHM_PER_SIGMA } from "../../numerics/scalars.js";
import { sum } from "../../numerics/statistics.js";
import type { LongslitResult } from "../../science/spectra/longslit.js";
import { doubt, type Finding, warning } from "../step.js";

export type Found = LongslitResult["objects"][number];

const MOST_SATURATED = 0.02;
const MOST_FLAGGED = 0.3;
const MOST_BORROWED = 0.05;

export const placeOf = ({ trace }: Found): number => trace.rows[trace.rows.length >> 1];

/** The flag that makes an object the target of this frame's exposures, and of no others. */
export function flagToChoose(object: Found, frame: Dataset): string {
  const name = frame.describe("object")?.replace(/\s+/g, "_");
  const setting = `apertures${name ? `@${name}` : ""}=${Math.round(placeOf(object) + 1)}`;
  return `--set ${/^[\w@=+.-]+$/.test(setting) ? setting : shellWord(setting)}`;
}

const lightOf = ({ extraction }: Found): number => sum(extraction.flux.filter((_, x) => !extraction.mask[x]));

/** The share of an object's weighted flux that its neighbour gives it, were both Gaussian. */
function borrowedShare(object: Found, neighbour: Found): number {
  const [own, theirs] = [object, neighbour].map(({ trace }) => (trace.fwhm / FWHM_PER_SIGMA) ** 2);
  const overlap = Math.exp((-0.5 * (placeOf(object) - placeOf(neighbour)) ** 2) / (own + theirs));
  return (overlap * Math.sqrt((2 * own) / (own + theirs)) * lightOf(neighbour)) / lightOf(object);
}

/** What makes the target's spectrum less than it seems. */
export function checkTarget(target: Found, { objects, skyOverlapsObjects }: LongslitResult, frame: Dataset): Finding[] {
  const file = frame.path;
  const { mask } = target.extraction;
  const shareWith = (bits: number): number => mask.filter((flags) => flags & bits).length / mask.length;
  const [saturated, flagged] = [DQ.saturated | DQ.nonLinear, DQ.bad].map(shareWith);
  const findings: Finding[] = [];
  if (saturated > MOST_SATURATED)
    findings.push(doubt(`${percent(saturated)} of the target's spectrum is saturated, and flagged in DQ.`, file));
  if (flagged > MOST_FLAGGED)
    findings.push(doubt(`${percent(flagged)} of the target's spectrum lies on bad pixels, and is flagged.`, file));
  for (const other of objects) {
    const hosts = target.trace.onHost && !other.trace.onHost && other.trace.fwhm > 2 * target.trace.fwhm;
    const share = other === target || hosts ? 0 : borrowedShare(target, other);
    if (share > MOST_BORROWED)
      findings.push(
        doubt(
          `The target is blended with the object at row ${Math.round(placeOf(other) + 1)}, which gives it roughly ${percent(Math.min(1, share))} of its light.`,
          file,
        ),
      );
  }
  if (target.trace.onHost)
    findings.push(
      warning(
        "The target lies on a broader object, whose light was interpolated under it and subtracted. Structure in that light is not in the errors.",
        file,
      ),
    );
  const guest = objects.find(
    (other) =>
      other.trace.onHost &&
      !target.trace.onHost &&
      Math.abs(placeOf(other) - placeOf(target)) < 1.5 * target.trace.fwhm,
  );
  if (guest)
    findings.push(
      doubt(
        `A compact object lies on the target, at row ${Math.round(placeOf(guest) + 1)}. If that is the target, use ${flagToChoose(guest, frame)}.`,
        file,
      ),
    );
  if (skyOverlapsObjects)
    findings.push(
      warning("Objects light the whole slit, so the sky was fitted in their wings, and some flux is lost.", file),
    );
  return findings;
}
