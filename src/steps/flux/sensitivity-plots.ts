import { rounded, significant } from "../../base/format.js";
import { MAGNITUDES_PER_LOG, type SensitivityFit, type TelluricSpectrum } from "../../science/spectra/flux/index.js";
import { magnitudeOfFlux } from "../../science/spectra/flux/table.js";
import type { Plot } from "../step.js";

const xLabel = "Wavelength (Å)";
const LARGEST_RESIDUAL = 0.25;

/** The AB magnitude that gives one electron a second in each Angstrom. */
export function zeroPointOf(response: number, angstrom: number): number {
  return magnitudeOfFlux(1 / response, angstrom);
}

export function sensitivityPlots({ sensitivity, exposures }: SensitivityFit, telluric?: TelluricSpectrum): Plot[] {
  // The telluric bands have a plot of their own, and would set the scale of these.
  const all = exposures.flatMap(({ bands }) => bands).filter(({ used, kind }) => used || kind !== "telluric");
  const x = Array.from(sensitivity.wavelength, (angstrom) => rounded(angstrom, 1));
  const pointsOf = (value: (band: (typeof all)[number]) => number): Plot["series"] =>
    [true, false].map((wanted) => {
      const bands = all.filter(({ used }) => used === wanted);
      const [x, y] = [bands.map(({ centre }) => rounded(centre, 1)), bands.map((band) => rounded(value(band), 3))];
      return { label: wanted ? "fitted" : "masked", style: "points", x, y };
    });
  const curve = x.map((angstrom, i) => rounded(zeroPointOf(sensitivity.response[i], angstrom), 3));
  const errors = Array.from(sensitivity.uncertainty, (error) => significant(Math.min(LARGEST_RESIDUAL, error), 2));
  const plots: Plot[] = [
    {
      ...{ title: "Sensitivity above the atmosphere", xLabel, yLabel: "AB mag of 1 electron/s/Å" },
      series: [
        ...pointsOf(({ logResponse, centre }) => zeroPointOf(Math.exp(logResponse), centre)),
        { label: "curve", style: "line", x, y: curve },
      ],
    },
    {
      ...{ title: "The calibrated standard, less its table", xLabel, yLabel: "Magnitudes brighter" },
      series: [
        ...pointsOf(({ residual }) =>
          Math.max(-LARGEST_RESIDUAL, Math.min(LARGEST_RESIDUAL, MAGNITUDES_PER_LOG * residual)),
        ),
        { label: "curve's error", style: "line", x, y: errors },
      ],
    },
  ];
  if (!telluric) return plots;
  const first = Math.max(0, telluric.transmission.findIndex((value) => value !== 1) - 20);
  const [wavelengths, values] = [telluric.wavelength, telluric.transmission].map((column) => [
    ...column.subarray(first),
  ]);
  const y = values.map((value) => rounded(Math.max(0, Math.min(1.3, value)), 3));
  const series: Plot["series"] = [{ style: "line", x: wavelengths.map((angstrom) => rounded(angstrom, 1)), y }];
  return [
    ...plots,
    { title: "Telluric absorption in the standard", xLabel, yLabel: "Transmission", wide: true, series },
  ];
}
