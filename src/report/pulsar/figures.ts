import { significant } from "../../base/format.js";
import type {
  BeamHeader,
  Curve,
  Overview,
  PeriodicCandidate,
  PeriodicPlot,
  PulseCandidate,
  PulsePlot,
} from "../../engine/pulsar/results.js";
import { type Content, html } from "../html.js";
import {
  type Axis,
  type Colour,
  circles,
  curve,
  facts,
  figure,
  greyscale,
  image,
  type Panel,
  pngOf,
  rangeOf,
} from "./panels.js";

const WIDTH = 1100;
/** By flag, from Okabe and Ito's palette. */
const FLAGS: readonly (readonly [label: string, colour: Colour])[] = [
  ["kept", [255, 255, 255]],
  ["no data", [200, 200, 200]],
  ["level", [0, 114, 178]],
  ["noise", [0, 158, 115]],
  ["impulsive", [230, 159, 0]],
  ["periodic", [213, 94, 0]],
  ["mostly bad", [40, 40, 40]],
  ["ignore_mhz", [204, 121, 167]],
];

/** A value to the second figure of its error. */
export function withError(value: number, error: number | undefined, figures: number): string {
  if (!error) return String(significant(value, figures));
  const decimals = Math.max(0, Math.min(15, 1 - Math.floor(Math.log10(error))));
  return `${value.toFixed(decimals)} ± ${error.toFixed(decimals)}`;
}

export const periodText = ({ periodSeconds, periodErrorSeconds = 0 }: PeriodicCandidate): string =>
  withError(1000 * periodSeconds, 1000 * periodErrorSeconds, 8);

export const falseAlarmText = (expected: number): string => (expected < 1e-6 ? "under 1e-6" : String(expected));

function frequencyAxis({ referenceMHz, centreMHz, channelWidthMHz }: BeamHeader): Axis {
  return {
    range: [2 * centreMHz - referenceMHz - channelWidthMHz / 2, referenceMHz + channelWidthMHz / 2],
    label: "Frequency (MHz)",
  };
}

function dmPanel(box: Panel["box"], { dm, snr }: Curve): Content {
  return curve(
    { box, x: { range: rangeOf(dm, 0), label: "DM (pc/cm³)" }, y: { range: rangeOf([0, ...snr]), label: "S/N" } },
    dm,
    snr,
  );
}

const twice = (row: readonly number[]): number[] => [...row, ...row];

export function periodicFigure(
  title: string,
  candidate: PeriodicCandidate,
  plot: PeriodicPlot,
  header: BeamHeader,
): string {
  const { profile, phaseTime, phaseFrequency, dmCurve } = plot;
  const phase: Axis = { range: [0, 2], label: "Phase" };
  const phases = twice(profile).map((_, i) => (i + 0.5) / profile.length);
  const { periodDerivative, periodDerivativeError } = candidate;
  const derivative = `${periodDerivative.toExponential(2)} ± ${periodDerivativeError?.toExponential(1)}`;
  return figure(WIDTH, 450, title, [
    curve(
      { box: [64, 34, 300, 110], x: { range: [0, 2] }, y: { range: rangeOf(profile), label: "S/N per bin" } },
      phases,
      twice(profile),
    ),
    greyscale(
      { box: [64, 154, 300, 250], x: phase, y: { range: [0, header.seconds], label: "Time (s)" } },
      phaseTime.toReversed().map(twice),
    ),
    phaseFrequency &&
      greyscale({ box: [434, 34, 290, 370], x: phase, y: frequencyAxis(header) }, phaseFrequency.map(twice)),
    dmCurve && dmPanel([794, 254, 286, 150], dmCurve),
    facts(phaseFrequency ? 760 : 420, 46, [
      ["Period (ms)", periodText(candidate)],
      ["Frame", header.barycentric ? "barycentric" : "topocentric"],
      ["Derivative (s/s)", periodDerivativeError ? derivative : "not fitted"],
      ["Drift z (bins)", String(candidate.z)],
      ["DM (pc/cm³)", withError(candidate.dm, candidate.dmError, 6)],
      ["Sigma", `${candidate.sigma}, harmonics: ${candidate.harmonics}`],
      ["Folded S/N", candidate.foldSnr?.toFixed(1)],
      ["Duty cycle", candidate.dutyCycle?.toString()],
      ["Found at DMs", String(candidate.hits)],
      ["False alarms", falseAlarmText(candidate.falseAlarms)],
    ]),
  ]);
}

export function pulseFigure(title: string, candidate: PulseCandidate, plot: PulsePlot, header: BeamHeader): string {
  const { profile, waterfall, dmCurve, columnSeconds } = plot;
  const times = profile.map((_, i) => 1000 * columnSeconds * (i + 0.5 - profile.length / 2));
  const half = 500 * columnSeconds * profile.length;
  const time: Axis = { range: [-half, half], label: "Time from the pulse (ms), dedispersed" };
  const above: Panel = {
    box: [64, 34, 640, waterfall ? 100 : 130],
    x: waterfall ? { range: time.range } : time,
    y: { range: rangeOf(profile), label: "S/N per bin" },
  };
  return figure(WIDTH, waterfall ? 420 : 210, title, [
    curve(above, times, profile),
    waterfall && greyscale({ box: [64, 144, 640, 230], x: time, y: frequencyAxis(header) }, waterfall),
    dmCurve && dmPanel([794, 194, 286, 180], dmCurve),
    facts(760, 46, [
      ["Time (s)", `${candidate.timeSeconds.toFixed(5)} at ${significant(header.referenceMHz, 7)} MHz`],
      ["MJD", candidate.mjd.toFixed(9)],
      ["DM (pc/cm³)", String(significant(candidate.dm, 5))],
      ["S/N", candidate.snr.toFixed(1)],
      ["Width (ms)", String(significant(1000 * candidate.widthSeconds, 3))],
      ["Events", String(candidate.events)],
      ["False alarms", falseAlarmText(candidate.falseAlarms)],
    ]),
  ]);
}

/** Every event against time and DM, beside signal-to-noise against DM, in PALFA's three ranges of DM. */
export function eventsFigure({ events }: Overview, header: BeamHeader, [lowDm, highDm]: readonly number[]): string {
  const time: Axis = { range: [0, header.seconds], label: "Time (s)" };
  if (lowDm === highDm) {
    const panel: Panel = {
      box: [64, 34, 1016, 200],
      x: time,
      y: { range: rangeOf([0, ...events.map((event) => event[2])]), label: "S/N" },
    };
    return figure(
      WIDTH,
      280,
      "Single-pulse events",
      circles(
        panel,
        events.map(([seconds, , snr]) => [seconds, snr, 2.5]),
      ),
    );
  }
  const ranges = [
    [300, Infinity],
    [100, 310],
    [0, 110],
  ]
    .map(([low, high]) => [Math.max(low, lowDm), Math.min(high, highDm)])
    .filter(([low, high], _, all) => high - low > 10 || (high > low && all.every(([a, b]) => b - a <= high - low)));
  const snrRange = rangeOf([5, 8, ...events.map((event) => event[2])]);
  const panels = ranges.map(([low, high], i) => {
    const own = events.filter(([, dm]) => dm >= low && dm <= high);
    const [top, last] = [34 + 160 * i, i === ranges.length - 1];
    const range = rangeOf([low, high], 0.03);
    const radius = (snr: number): number => Math.min(12, 1 + 1.2 * Math.sqrt(Math.max(0, snr - 5)));
    return [
      circles(
        { box: [64, top, 800, 150], x: last ? time : { range: time.range }, y: { range, label: "DM (pc/cm³)" } },
        own.map(([seconds, dm, snr]) => [seconds, dm, radius(snr)]),
      ),
      circles(
        { box: [880, top, 200, 150], x: { range: snrRange, label: last ? "S/N" : undefined }, y: { range } },
        own.map(([, dm, snr]) => [snr, dm, 1]),
      ),
    ];
  });
  return figure(WIDTH, 70 + 160 * ranges.length, "Single-pulse events", panels);
}

/** A pixel for each interval and channel, with time across and the highest frequency at the top. */
export function maskPng(rows: readonly string[]): Buffer {
  return pngOf(rows.length, rows[0].length, (x, y) => FLAGS[Number(rows[x][y])][1]);
}

export function maskFigure(rows: readonly string[], header: BeamHeader): string {
  const legend = FLAGS.slice(1).map(
    ([label, colour], i) =>
      html`<rect x="980" y="${40 + 22 * i}" width="12" height="12" fill="rgb(${colour.join()})"/><text x="998" y="${50 + 22 * i}">${label}</text>`,
  );
  const panel: Panel = {
    box: [64, 34, 900, 320],
    x: { range: [0, header.seconds], label: "Time (s)" },
    y: frequencyAxis(header),
  };
  return figure(WIDTH, 400, "Interference mask", [image(panel, maskPng(rows)), legend]);
}
