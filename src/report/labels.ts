/** What QA figures are called in the report. One that is not listed here is in summary.json only. */
export const QA_LABELS: Record<string, string> = {
  frameCount: "Frames combined",
  sources: "Sources",
  saturatedSources: "Saturated sources",
  fwhmPixels: "FWHM (pixels)",
  alignmentStars: "Stars aligned on",
  alignmentRmsPixels: "Alignment RMS (pixels)",
  apertureCorrection: "Aperture correction",
  blankSkyScatter: "Blank-sky scatter / predicted (1 is ideal)",
  noiseCorrelation: "Noise correlation factor",
  gain: "Gain (electrons per count)",
  readNoiseAdu: "Read noise (counts)",
  level: "Median level",
  levelBeforeNormalising: "Level before normalising",
  noise: "Error of one pixel",
  patternRatio: "Pixel scatter / error",
  electronsPerSecond: "Dark current (electrons per second)",
  smoothed: "Smoothed, but for hot pixels",
  badFraction: "Share of pixels that are bad",
  rejectedFraction: "Share of values rejected",
  overscanAdu: "Overscan (counts)",
  skyElectrons: "Sky (electrons)",
  noiseRatio: "Scatter / error",
  cosmicRayPixels: "Cosmic-ray pixels",
};

/** Figures of a product that have one value for each of its inputs. */
export const PER_INPUT_LABELS: Record<string, string> = {
  offsets: "Offset (pixels)",
  rotationsDegrees: "Rotation (°)",
  fluxRatios: "Flux ratio",
  weights: "Weight",
};
