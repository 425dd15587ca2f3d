import { adoptMask, adoptMaster } from "./adopt.js";
import { adjustWCSToReference } from "./align.js";
import { addBarycentricVelocity } from "./barycentre.js";
import { applyBPM, biasCorrect, checkNoise, darkCorrect, flatCorrect } from "./calibrate.js";
import { fixPixels, flagCosmicRays } from "./clean.js";
import { separateApertures, stackSpectra } from "./combine-spectra.js";
import { keepSpaxels, makeCube } from "./cube.js";
import { mergeOrders, stackOrders } from "./echelle/combine.js";
import { extractOrders } from "./echelle/extract.js";
import { solveOrders } from "./echelle/solve.js";
import { findOrders } from "./echelle/trace.js";
import { QECorrect } from "./efficiency.js";
import { ADUToElectrons, addVAR } from "./electrons.js";
import { extractSpectra } from "./extract.js";
import { solveFibreWavelengths } from "./fibre-arc.js";
import { extractFibres, flattenFibres } from "./fibre-extract.js";
import { traceFibres } from "./fibre-flat.js";
import { stackFibreRows } from "./fibre-rows.js";
import { shiftFibreWavelengths, subtractFibreSky } from "./fibre-sky.js";
import { removeFirstFrame } from "./first-frame.js";
import { fluxCalibrate, telluricCorrect } from "./flux-calibrate.js";
import { fringeCorrect, makeFringeFrame } from "./fringe.js";
import { addIllumMaskToDQ, makeBPM, nonlinearityCorrect, subtractLampOff } from "./infrared.js";
import { findLenslets, solveLenslets } from "./lenslet-masters.js";
import { extractLensletSource, extractLensletStandard } from "./lenslet-source.js";
import { extractLenslets, placeLenslets, subtractLensletSky } from "./lenslets.js";
import { finishBias, finishDark, normalizeFlat, thresholdFlatfield } from "./masters.js";
import { mosaicDetectors, sumColourMatrix, tileArrays } from "./mosaic.js";
import { subtractNoddedSky } from "./nod.js";
import { rejectOddFrames } from "./odd-frames.js";
import { overscanCorrect } from "./overscan.js";
import { prepare } from "./prepare.js";
import { searchPulsars } from "./pulsar.js";
import { addDQ } from "./quality.js";
import { determineAstrometricSolution } from "./reference-astrometry.js";
import { addReferenceCatalog } from "./reference-catalogue.js";
import { determineZeroPoint } from "./reference-zero-point.js";
import { resampleToCommonFrame } from "./resample.js";
import { scaleCountsToReference } from "./scale.js";
import { calculateSensitivity } from "./sensitivity.js";
import type { Settable } from "./settings.js";
import { associateSky, separateSky, skyCorrect } from "./sky.js";
import { SLICE_STEPS } from "./slices/index.js";
import { normalizeSpectralFlat } from "./slit-flat.js";
import { detectSources } from "./sources.js";
import { scaleSpaxels, sumSpaxels } from "./spaxels.js";
import { stackFrames } from "./stack.js";
import type { Step } from "./step.js";
import { classifyTransient, gradeSpectrum, keepCube } from "./transient.js";
import { determineWavelengthSolution } from "./wavecal.js";

/** Every step that `--set` can address, in the order that a night meets them. */
export const STEPS: readonly Step[] = [
  prepare,
  addDQ,
  overscanCorrect,
  applyBPM,
  biasCorrect,
  nonlinearityCorrect,
  ADUToElectrons,
  addVAR,
  darkCorrect,
  flatCorrect,
  rejectOddFrames,
  finishBias,
  finishDark,
  subtractLampOff,
  addIllumMaskToDQ,
  normalizeFlat,
  thresholdFlatfield,
  makeBPM,
  makeFringeFrame,
  adoptMaster,
  adoptMask,
  tileArrays,
  fringeCorrect,
  separateSky,
  removeFirstFrame,
  associateSky,
  skyCorrect,
  sumColourMatrix,
  checkNoise,
  fixPixels,
  flagCosmicRays,
  mosaicDetectors,
  detectSources,
  adjustWCSToReference,
  scaleCountsToReference,
  resampleToCommonFrame,
  stackFrames,
  addReferenceCatalog,
  determineAstrometricSolution,
  determineZeroPoint,
  determineWavelengthSolution,
  QECorrect,
  normalizeSpectralFlat,
  subtractNoddedSky,
  extractSpectra,
  calculateSensitivity,
  fluxCalibrate,
  telluricCorrect,
  stackSpectra,
  addBarycentricVelocity,
  separateApertures,
  traceFibres,
  extractFibres,
  solveFibreWavelengths,
  flattenFibres,
  shiftFibreWavelengths,
  subtractFibreSky,
  stackFibreRows,
  findOrders,
  solveOrders,
  extractOrders,
  stackOrders,
  mergeOrders,
  ...SLICE_STEPS,
  sumSpaxels,
  scaleSpaxels,
  keepSpaxels,
  makeCube,
  findLenslets,
  solveLenslets,
  extractLenslets,
  subtractLensletSky,
  extractLensletStandard,
  extractLensletSource,
  placeLenslets,
  keepCube,
  gradeSpectrum,
  classifyTransient,
];

/** The steps, and what else has parameters that `--set` can change. */
export const SETTABLE: readonly Settable[] = [...STEPS, searchPulsars];
