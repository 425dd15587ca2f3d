import { keepSpaxels, makeCube } from "./cubes/cube.js";
import { scaleSpaxels, sumSpaxels } from "./cubes/spaxels.js";
import { adoptMask, adoptMaster } from "./detector/adopt.js";
import { applyBPM, biasCorrect, checkNoise, darkCorrect, flatCorrect } from "./detector/calibrate.js";
import { fixPixels, flagCosmicRays } from "./detector/clean.js";
import { QECorrect } from "./detector/efficiency.js";
import { ADUToElectrons, addVAR } from "./detector/electrons.js";
import { finishBias, finishDark, normalizeFlat, thresholdFlatfield } from "./detector/masters.js";
import { mosaicDetectors, sumColourMatrix, tileArrays } from "./detector/mosaic.js";
import { rejectOddFrames } from "./detector/odd-frames.js";
import { overscanCorrect } from "./detector/overscan.js";
import { prepare } from "./detector/prepare.js";
import { addDQ } from "./detector/quality.js";
import { mergeOrders, stackOrders } from "./echelle/combine.js";
import { extractOrders } from "./echelle/extract.js";
import { solveOrders } from "./echelle/solve.js";
import { findOrders } from "./echelle/trace.js";
import { solveFibreWavelengths } from "./fibres/arc.js";
import { extractFibres, flattenFibres } from "./fibres/extract.js";
import { traceFibres } from "./fibres/flat.js";
import { stackFibreRows } from "./fibres/rows.js";
import { shiftFibreWavelengths, subtractFibreSky } from "./fibres/sky.js";
import { fluxCalibrate, telluricCorrect } from "./flux/calibrate.js";
import { calculateSensitivity } from "./flux/sensitivity.js";
import { gradeProduct } from "./grade.js";
import { adjustWCSToReference } from "./imaging/align.js";
import { fringeCorrect, makeFringeFrame } from "./imaging/fringe.js";
import { resampleToCommonFrame } from "./imaging/resample.js";
import { scaleCountsToReference } from "./imaging/scale.js";
import { detectSources } from "./imaging/sources.js";
import { stackFrames } from "./imaging/stack.js";
import { addIllumMaskToDQ, makeBPM, nonlinearityCorrect, subtractLampOff } from "./infrared/array.js";
import { removeFirstFrame } from "./infrared/first-frame.js";
import { associateSky, separateSky, skyCorrect } from "./infrared/sky.js";
import { extractLenslets, placeLenslets, subtractLensletSky } from "./lenslets/extract.js";
import { findLenslets, solveLenslets } from "./lenslets/masters.js";
import { extractLensletSource, extractLensletStandard } from "./lenslets/source.js";
import { classifyTransient, gradeSpectrum, keepCube } from "./lenslets/transient.js";
import { searchPulsars } from "./pulsar.js";
import { determineAstrometricSolution } from "./reference/astrometry.js";
import { addReferenceCatalog } from "./reference/catalogue.js";
import { determineZeroPoint } from "./reference/zero-point.js";
import type { Settable } from "./settings.js";
import { SLICE_STEPS } from "./slices/index.js";
import { addBarycentricVelocity } from "./spectra/barycentre.js";
import { separateApertures, stackSpectra } from "./spectra/combine.js";
import { extractSpectra } from "./spectra/extract.js";
import { flagRanges } from "./spectra/flag-ranges.js";
import { subtractNoddedSky } from "./spectra/nod.js";
import { normalizeSpectralFlat } from "./spectra/slit-flat.js";
import { determineWavelengthSolution } from "./spectra/wavecal.js";
import type { Step } from "./step.js";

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
  flagRanges,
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
  gradeProduct,
];

/** The steps, and what else has parameters that `--set` can change. */
export const SETTABLE: readonly Settable[] = [...STEPS, searchPulsars];
