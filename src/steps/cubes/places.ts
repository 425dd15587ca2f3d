// Places and apertures in a field, as users write them.
import type { Point } from "../../numerics/affine.js";
import type { Ellipse } from "../../science/ifu/lenslets/source-spectrum.js";
import { parseNumber } from "../../text/values.js";
import type { Parameter } from "../parameters.js";
import { checkedText } from "../spectra/circumstances.js";

/** Lists of numbers between slashes; undefined unless each has one of these lengths. */
function parseLists(text: string, lengths: readonly number[]): number[][] | undefined {
  const lists = text.split("/").map((list) => list.split(",").map((each) => parseNumber(each) ?? NaN));
  return lists.every((list) => lengths.includes(list.length) && list.every(Number.isFinite)) ? lists : undefined;
}

export function parsePlaces(text: string): Point[] | undefined {
  return parseLists(text, [2])?.map(([x, y]) => ({ x, y }));
}

export function parseEllipses(text: string): Ellipse[] | undefined {
  return parseLists(text, [3, 5])?.map(([x, y, major, minor = major, degrees = 0]) => ({
    x,
    y,
    major,
    minor,
    degrees,
  }));
}

export function ellipsesParameter(help: string, leastArcsec: number): Parameter<string> {
  const allowed = `x,y,radius or x,y,a,b,angle, in arcseconds and degrees, with radii of ${leastArcsec} or more`;
  return checkedText(help, allowed, (text) =>
    parseEllipses(text)?.every(({ major, minor }) => Math.min(major, minor) >= leastArcsec) ? text : undefined,
  );
}
