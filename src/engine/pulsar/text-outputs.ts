// The text files that pulsar astronomers' scripts read, in the layouts of the PALFA pipeline.
import { oneLine } from "../../base/format.js";
import { sum } from "../../numerics/statistics.js";
import { durationOf } from "../../science/pulsar/recording.js";
import type { Candidate } from "../../science/pulsar/sifting.js";
import type { Trial } from "../../science/pulsar/trial.js";
import type { Prepared } from "./prepare.js";
import { fourierSearches } from "./trials.js";
import type { Zaplist } from "./zaplist.js";

const MOST_STARS = 100;

const fixed = (value: number, width: number, decimals: number): string => value.toFixed(decimals).padStart(width);

/** By falling single-trial sigma. Hit lines are as in 2011, which is all that PALFA's parser takes. */
export function accelcandsText(
  name: string,
  candidates: readonly Candidate[],
  { recording, clock, values }: Prepared,
): string {
  const searches = fourierSearches(values);
  const headings = ["DM", "SNR", "sigma", "numharm", "ipow", "cpow", "P(ms)", "r", "z", "numhits"];
  const widths = [8, 8, 8, 8, 11, 11, 14, 13, 9, 8];
  const lines = candidates
    .toSorted((a, b) => b.siftingSigma - a.siftingSigma)
    .flatMap(({ dm, snr, siftingSigma, summed, coherentPower, r, z, hits, search, rank }) => {
      const milliseconds = (1000 * durationOf(recording) * clock.rate) / r;
      const numbers = [
        dm,
        snr,
        siftingSigma,
        summed.powers.length,
        sum(summed.powers),
        coherentPower,
        milliseconds,
        r,
        z,
      ];
      const cells = numbers.map((number, i) => fixed(number, widths[i], [2, 2, 2, 0, 1, 1, 6, 2, 2][i]));
      const file = `${name}_DM${dm.toFixed(2)}_ACCEL_${searches[search].zmax}:${rank + 1}`;
      const stars = (own: number): string => "*".repeat(Math.min(MOST_STARS, Math.floor(own / 3)));
      return [
        `${file.padEnd(66)} ${cells.join(" ")} ${`(${hits.length})`.padStart(8)}`,
        ...hits.map((hit) => `  DM=${fixed(hit.dm, 6, 2)} SNR=${fixed(hit.snr, 5, 2)}   ${stars(hit.snr)}`),
      ];
    });
  const heading = `${"#  file:candnum".padEnd(66)} ${headings.map((text, i) => text.padStart(widths[i])).join(" ")}`;
  return `${[heading, ...lines].join("\n")}\n`;
}

/** Every event at every DM. The sample and the boxcar count in that DM's own series, and no events give an empty file. */
export function* singlepulseText(trials: readonly Trial[], sampleSeconds: number): Generator<Uint8Array> {
  if (trials.some(({ events }) => events.length > 0))
    yield Buffer.from("# DM      Sigma      Time (s)     Sample    Downfact\n");
  for (const { dm, events, downsample } of trials) {
    const lines = events.map(({ start, width, snr }) => {
      const sample = Math.floor((start + width / 2) / downsample);
      const seconds = sample * downsample * sampleSeconds;
      return `${fixed(dm, 7, 2)} ${fixed(snr, 7, 2)} ${fixed(seconds, 13, 6)} ${fixed(sample, 10, 0)}     ${fixed(width / downsample, 3, 0)}\n`;
    });
    yield Buffer.from(lines.join(""));
  }
}

export function zaplistText({ source, lines }: Zaplist, { mains, recording }: Prepared): string {
  const line = (centreHz: number, widthHz: number, barycentric: boolean): string =>
    `${barycentric ? "B" : " "} ${fixed(centreHz, 20, 10)} ${fixed(widthHz, 20, 10)}`;
  return `${[
    "# Centre and full width in Hz. Lines that start with B are barycentric.",
    source ? `# From ${oneLine(source)}` : "# No zaplist was given or found.",
    ...lines.map(({ centreHz, widthHz, barycentric }) => line(centreHz, widthHz, barycentric)),
    ...mains.flatMap(({ nominalHz, zaps }) => [
      `# The ${nominalHz} Hz mains, as found in the data`,
      ...zaps.map(({ lowHz, highHz }) => line((lowHz + highHz) / 2, highHz - lowHz, recording.barycentred)),
    ]),
  ].join("\n")}\n`;
}

export function parametersText({ values }: Prepared): string {
  return Object.entries(values)
    .map(([name, value]) => `${name} = ${oneLine(String(value))}\n`)
    .join("");
}
