// The amplitude of a line between the bins, and of one that drifts (Ransom, Eikenberry and Middleditch 2002).
// Phases refer to the middle of the series.
import { inverseFft, powerOfTwoAbove } from "../../numerics/fft.js";
import { median } from "../../numerics/statistics.js";

export type Complex = readonly [re: number, im: number];

type Series = readonly [re: Float64Array, im: Float64Array];

const SINC_BINS = 20;
// A smaller drift loses under a thousandth of the power.
const STEADY_Z = 0.1;
const FLANK_BINS = 40;
// Three sigma above what the flanks of a line in plain noise give.
const RAISED_LEVEL = 1.5;

/** One line's neighbourhood in a spectrum. `r` and `z`, in bins, are its mean frequency and its drift. */
export class Line {
  /** The bins round `centre`, as a short complex time series. */
  private series?: Series;
  private centre = 0;

  constructor(private readonly amplitudes: Float32Array) {}

  private steady(r: number): Complex {
    const { amplitudes } = this;
    const at = Number.isInteger(r) ? r + 1e-6 : r;
    const last = Math.min(amplitudes.length / 2 - 1, Math.floor(at) + SINC_BINS);
    let re = 0;
    let im = 0;
    for (let bin = Math.max(0, Math.ceil(at) - SINC_BINS); bin <= last; bin++) {
      const weight = 1 / (at - bin);
      re += weight * amplitudes[2 * bin];
      im += weight * amplitudes[2 * bin + 1];
    }
    const scale = Math.sin(Math.PI * (at % 2)) / Math.PI;
    return [scale * re, scale * im];
  }

  private seriesFor(r: number, z: number): Series {
    const needed = Math.abs(z) / 2 + SINC_BINS;
    if (this.series && Math.abs(r - this.centre) + needed <= this.series[0].length / 2) return this.series;
    const length = powerOfTwoAbove(2 * needed + 8);
    const both = new Float64Array(2 * length);
    const series: Series = [both.subarray(0, length), both.subarray(length)];
    this.centre = Math.round(r);
    const stepRe = Math.cos(Math.PI / length);
    const stepIm = Math.sin(Math.PI / length);
    // This turn puts each sample in the middle of its share of the time.
    let wr = 0;
    let wi = this.centre % 2 === 0 ? -1 : 1;
    for (let offset = -length / 2; offset < length / 2; offset++) {
      const from = 2 * (this.centre + offset);
      if (from >= 0 && from < this.amplitudes.length) {
        const to = offset & (length - 1);
        both[to] = wr * this.amplitudes[from] - wi * this.amplitudes[from + 1];
        both[to + length] = wr * this.amplitudes[from + 1] + wi * this.amplitudes[from];
      }
      const next = wr * stepRe - wi * stepIm;
      wi = wr * stepIm + wi * stepRe;
      wr = next;
    }
    inverseFft(...series);
    this.series = series;
    return series;
  }

  amplitude(r: number, z: number): Complex {
    if (Math.abs(z) < STEADY_Z && !this.series) return this.steady(r);
    const [real, imaginary] = this.seriesFor(r, z);
    const step = 1 / real.length;
    const time = step / 2 - 0.5;
    // The phase is quadratic in time, so its second difference is constant.
    const phase = -2 * Math.PI * ((r - this.centre) * time + (z * time * time) / 2);
    const advance = -2 * Math.PI * step * (r - this.centre + z * (time + step / 2));
    const bendRe = Math.cos(2 * Math.PI * z * step * step);
    const bendIm = -Math.sin(2 * Math.PI * z * step * step);
    let wr = Math.cos(phase);
    let wi = Math.sin(phase);
    let dr = Math.cos(advance);
    let di = Math.sin(advance);
    let re = 0;
    let im = 0;
    for (let i = 0; i < real.length; i++) {
      re += wr * real[i] - wi * imaginary[i];
      im += wr * imaginary[i] + wi * real[i];
      const nextW = wr * dr - wi * di;
      wi = wr * di + wi * dr;
      wr = nextW;
      const nextD = dr * bendRe - di * bendIm;
      di = dr * bendIm + di * bendRe;
      dr = nextD;
    }
    return [re, im];
  }

  power(r: number, z: number): number {
    const amplitude = this.amplitude(r, z);
    return amplitude[0] ** 2 + amplitude[1] ** 2;
  }

  /** The noise power beside the line: 1, unless it sits on a bump too narrow for the whitening to have followed. */
  level(r: number, z: number): number {
    const powers: number[] = [];
    const gap = Math.ceil(Math.abs(z) / 2) + 3;
    for (let offset = gap; offset < gap + FLANK_BINS; offset++) {
      for (let at = 2 * (Math.round(r) - offset), side = 0; side < 2; side++, at += 4 * offset) {
        if (at > 0 && at < this.amplitudes.length) powers.push(this.amplitudes[at] ** 2 + this.amplitudes[at + 1] ** 2);
      }
    }
    const level = median(powers) / Math.LN2;
    return level > RAISED_LEVEL ? level : 1;
  }
}
