import { slideWeighted } from "../../kernels/correlate.js";

// A template's weighted correlation with one band of the spectrum, over just the part that they share at a redshift.
import { binAt, type Coverage, EVEN_WEIGHTS, splitBands, WHOLE_GRID } from "./features.js";
import type { Band } from "./observed.js";

/** A star-forming host's lines, with typical strengths: [O II], H beta, [O III], H alpha, [N II], [S II]. */
const HOST_LINES = { 3727: 0.3, 4861: 0.2, 5007: 0.3, 6563: 1, 6583: 0.3, 6724: 0.35 };
const HOST_LINE_SIGMA_BINS = 0.8;
/** What the freedom to add host lines costs, in log likelihood. */
const HOST_COST = 1;

/**
 * For the broad band and the narrow: how many independent numbers a unit of ln(wavelength) is worth, and the share of the
 * power that the best of many unrelated templates explains by chance, in real features and in noise. They were set on
 * templates left out of the library in turn, and on impostors: see bench/suites/classify.js.
 */
const CALIBRATION = [
  { density: 22, chanceInFeatures: 0.45, chanceInNoise: 0.3 },
  { density: 60, chanceInFeatures: 0.15, chanceInNoise: 0.05 },
];

const HOST_BANDS = splitBands(
  EVEN_WEIGHTS.map((_, bin) =>
    Object.entries(HOST_LINES).reduce(
      (sum, [angstrom, strength]) =>
        sum + strength * Math.exp(-0.5 * ((bin - binAt(Number(angstrom))) / HOST_LINE_SIGMA_BINS) ** 2),
      0,
    ),
  ),
  EVEN_WEIGHTS,
  WHOLE_GRID,
).map((profile) => profile.map((value) => (Math.abs(value) > 0.02 ? value : 0)));

export interface BandFit {
  /** The depth of the spectrum's features beside the template's; 0 if they do not correlate. */
  readonly depth: number;
  /** The share of the band's power that the template and any host lines explain. */
  readonly explained: number;
  /** Its logarithm. */
  readonly likelihood: number;
}

export class BandFitter {
  /** How many independent numbers the band is worth. */
  private readonly freedom: number;
  private readonly weighted: Float64Array;
  /** For each lag: the latest template's weighted products with the spectrum and with itself. */
  private readonly sums: Float64Array;
  private readonly hostProfile: Float64Array;
  private readonly hostBins: Int32Array;
  /** For each lag from the lowest: the host lines' weighted products with themselves and with the spectrum. */
  private readonly host: { readonly own: number; readonly shared: number }[];

  constructor(
    private readonly band: Band,
    private readonly index: number,
    private readonly lags: readonly number[],
  ) {
    const { features, weights, usefulSpan } = band;
    const profile = HOST_BANDS[index];
    this.freedom = CALIBRATION[index].density * usefulSpan;
    this.weighted = features.map((value, bin) => value * weights[bin]);
    this.sums = new Float64Array(2 * lags.length);
    this.hostProfile = profile;
    this.hostBins = Int32Array.from([...profile.keys()].filter((bin) => profile[bin] !== 0));
    this.host = lags.map((lag) => ({
      own: this.hostBins.reduce((sum, bin) => sum + (weights[bin + lag] ?? 0) * profile[bin] ** 2, 0),
      shared: this.hostBins.reduce((sum, bin) => sum + (this.weighted[bin + lag] ?? 0) * profile[bin], 0),
    }));
  }

  /** With the size of the misfit left free, so that it does not rest on error bars. */
  private likelihood(explained: number): number {
    return -0.5 * this.freedom * Math.log(1.01 - explained);
  }

  private linesAlone(at: number): number {
    const { own, shared } = this.host[at];
    return shared > 0 ? shared ** 2 / (own * this.band.power) : 0;
  }

  /** What the best of many unrelated templates reaches by chance, beside the host lines that would be at this lag. */
  chanceAt(at: number): number {
    const { chanceInFeatures, chanceInNoise } = CALIBRATION[this.index];
    const chance = chanceInFeatures + (chanceInNoise - chanceInFeatures) * this.band.noiseShare;
    const lines = this.linesAlone(at);
    return this.likelihood(Math.max(chance, lines + 0.5 * chance * (1 - lines)));
  }

  /** Must come before the fits of these features, which count only where they and the `observed` bins overlap. */
  correlate(features: Float64Array, coverage: Coverage, observed: Coverage): void {
    const { weighted, band, lags, sums } = this;
    slideWeighted(features, coverage, weighted, band.weights, observed, lags[0], sums);
  }

  /** For the template's bins from `from` up to `to`. What lies outside them stays unexplained. */
  fit(features: Float64Array, from: number, to: number, at: number): BandFit {
    const { sums, hostBins, hostProfile } = this;
    const { weights, power } = this.band;
    const lag = this.lags[at];
    const shared = sums[2 * at];
    const own = sums[2 * at + 1];
    let depth = shared > 0 ? shared / own : 0;
    let explained = (depth * shared) / power;
    let likelihood = this.likelihood(explained);
    const host = this.host[at];
    if (host.shared <= 0) return { depth, explained, likelihood };
    let crossed = 0;
    for (let i = 0; i < hostBins.length; i++) {
      const bin = hostBins[i];
      if (bin >= from && bin < to) crossed += weights[bin + lag] * features[bin] * hostProfile[bin];
    }
    const beside = Math.max(0, (shared * host.own - host.shared * crossed) / (own * host.own - crossed * crossed));
    const lines = (host.shared - beside * crossed) / host.own;
    const withLines = Math.min(1, (beside * shared + lines * host.shared) / power);
    if (lines > 0 && withLines > explained && this.likelihood(withLines) - HOST_COST > likelihood) {
      depth = beside;
      explained = withLines;
      likelihood = this.likelihood(withLines) - HOST_COST;
    }
    return { depth, explained, likelihood };
  }
}
