import * as build from "./build.js";

export type { WorldAxis } from "./axes.js";
export type { PolynomialBasis, ProjectionCode, Transform } from "./transform.js";
export { type ReferenceSystem, type TanKeywords, Wcs, type WcsOptions } from "./wcs.js";

/** The pieces from which `Wcs.fromTransform` and `wcs.prepend` are fed. */
export const transforms = Object.freeze({
  identity: build.identity,
  shift: build.shift,
  scale: build.scale,
  rotation: build.rotation,
  affine: build.affine,
  reorder: build.reorder,
  polynomial: build.polynomial,
  polynomial2d: build.polynomial2d,
  tabulated: build.tabulated,
  spline: build.spline,
  powerOfTen: build.powerOfTen,
  projection: build.projection,
  skyRotation: build.skyRotation,
  chain: build.chain,
  parallel: build.parallel,
  fanOut: build.fanOut,
});
