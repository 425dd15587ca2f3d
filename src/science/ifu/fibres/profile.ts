import { BandedSystem } from "../../../numerics/banded.js";

/** A fibre's image across the dispersion: a core exp(-ln 2 |2y / fwhm|^squareness), and this share in a wide skirt. */
export interface Shape {
  readonly squareness: number;
  readonly skirt: number;
}

/** Where the fibres lie in one column. */
export interface Placing {
  readonly centres: Float64Array;
  readonly fwhms: Float64Array;
}

const STEPS_PER_FWHM = 128;
const TABLE_FWHMS = 6;
const REACH_PITCHES = 1.5;
/** A fibre overlaps the next two. */
const BAND = 3;
/** A trace of stiffness keeps a fibre that has lost nearly all its rows from running wild. */
export const STIFFNESS = 1e-6;

/** The profile of unit area, at distances in steps of the FWHM. */
export function tabulate({ squareness, skirt }: Shape): Float64Array {
  const [core, wide] = [
    (q: number): number => 0.5 ** ((2 * q) ** squareness),
    (q: number): number => Math.exp(-1.3 * Math.hypot(q, 0.5)),
  ].map((curve) => {
    const values = Float64Array.from({ length: STEPS_PER_FWHM * TABLE_FWHMS }, (_, i) => curve(i / STEPS_PER_FWHM));
    const area = (2 * values.reduce((total, value) => total + value) - values[0]) / STEPS_PER_FWHM;
    return values.map((value) => value / area);
  });
  return core.map((value, i) => (1 - skirt) * value + skirt * wide[i]);
}

/**
 * Fits all the fibres of one column at once, so that each is given back the light that it spills on its neighbours.
 * Pixels count alike. That is the best choice for faint light, and it treats a flat and a faint frame identically, so
 * that errors in the profile divide out.
 */
export class ColumnFit {
  readonly taps: number;
  /** The first row of each fibre's profile. */
  readonly first: Int32Array;
  readonly profile: Float64Array;
  /** The profile, less the rows that are left out. */
  readonly kept: Float64Array;
  /** For each fibre, the products of `kept` with its own and with the next two. */
  readonly normal: Float64Array;
  /** The fibre nearest to each row. */
  readonly owner: Int32Array;
  readonly usable: Uint8Array;
  readonly model: Float64Array;
  /** Set for each fibre whose terms were rebuilt. It is the caller's to clear. */
  readonly changed: Uint8Array;
  private readonly stale: Uint8Array;
  readonly system: BandedSystem;

  constructor(
    readonly count: number,
    readonly height: number,
    pitch: number,
  ) {
    this.taps = 2 * Math.ceil(REACH_PITCHES * pitch);
    this.first = new Int32Array(count);
    this.profile = new Float64Array(count * this.taps);
    this.kept = new Float64Array(count * this.taps);
    this.normal = new Float64Array(count * BAND);
    this.owner = new Int32Array(height);
    this.usable = new Uint8Array(height).fill(1);
    this.model = new Float64Array(height);
    this.changed = new Uint8Array(count);
    this.stale = new Uint8Array(count);
    this.system = new BandedSystem(count, BAND);
  }

  place({ centres, fwhms }: Placing, table: Float64Array): void {
    const { taps, first, profile, owner, count, height } = this;
    const perReach = 4 / (taps * taps);
    for (let i = 0, y = 0; i < count; i++) {
      const centre = centres[i];
      const start = Math.max(0, Math.min(height - taps, Math.floor(centre) + 1 - taps / 2)) | 0;
      const perFwhm = 1 / fwhms[i];
      first[i] = start;
      for (let k = 0; k < taps; k++) {
        const away = Math.abs(start + k - centre);
        const place = away * perFwhm * STEPS_PER_FWHM;
        const at = place | 0;
        // The skirt is tapered to nothing, so that the fit is smooth in the centre.
        const out = away * away * perReach;
        profile[i * taps + k] =
          out < 1 && at < table.length - 1
            ? (table[at] + (place - at) * (table[at + 1] - table[at])) * perFwhm * (1 - out * out * out * out)
            : 0;
      }
      const border = i + 1 < count ? Math.min(height, (centre + centres[i + 1]) / 2) : height;
      while (y < border) owner[y++] = i;
    }
    this.stale.fill(1);
  }

  setUsable(y: number, usable: number): void {
    if (this.usable[y] === usable) return;
    this.usable[y] = usable;
    this.stale.fill(1, Math.max(0, this.owner[y] - BAND), this.owner[y] + BAND);
  }

  private rebuild(): void {
    const { taps, first, profile, kept, normal, usable, stale, count } = this;
    const lowest = stale.indexOf(1);
    for (let i = stale.lastIndexOf(1); i >= lowest && i >= 0; i--) {
      if (stale[i] === 0) continue;
      const own = i * taps;
      for (let k = 0; k < taps; k++) kept[own + k] = profile[own + k] * usable[first[i] + k];
      for (let j = 0; j < BAND && i + j < count; j++) {
        const lag = Math.max(0, first[i + j] - first[i]);
        let total = j === 0 ? STIFFNESS : 0;
        for (let k = lag; k < taps; k++) total += kept[own + k] * kept[own + j * taps + k - lag];
        normal[i * BAND + j] = total;
      }
      stale[i] = 0;
      this.changed[i] = 1;
    }
  }

  /** The rows that some fibres light: the first, and one past the last. */
  rowsOf(from: number, to: number): [number, number] {
    let low = from === 0 ? 0 : this.height;
    let high = to === this.count ? this.height : 0;
    for (let i = from; i < to; i++) {
      low = Math.min(low, this.first[i]);
      high = Math.max(high, this.first[i] + this.taps);
    }
    return [low, high];
  }

  /** The first half of a fit: the products of some fibres' profiles with the values, which the caller may change. */
  project(values: Float64Array, from: number, to: number): Float64Array {
    this.rebuild();
    const { taps, first, kept } = this;
    const { right } = this.system;
    for (let i = from, at = from * taps; i < to; i++) {
      let total = 0;
      for (let y = first[i], end = y + taps; y < end; y++) total += kept[at++] * values[y];
      right[i] = total;
    }
    return right;
  }

  /** The second half: those fibres' light, valid until the next fit. It leaves their summed profiles in `model`. */
  unmix(from: number, to: number): Float64Array {
    const { taps, first, profile, model, system, normal } = this;
    for (let at = from * BAND; at < to * BAND; at++) system.matrix[at] = normal[at];
    const light = system.solve(from, to);
    model.fill(0, ...this.rowsOf(from, to));
    for (let i = from, at = from * taps; i < to; i++) {
      const own = light[i];
      for (let y = first[i], end = y + taps; y < end; y++) model[y] += own * profile[at++];
    }
    return light;
  }

  solve(values: Float64Array): Float64Array {
    this.project(values, 0, this.count);
    return this.unmix(0, this.count);
  }

  /** Takes every row back into use, and leaves the eliminated equations in `system`. */
  prepareWhole(): void {
    this.usable.fill(1);
    this.stale.fill(1);
    this.rebuild();
    this.system.matrix.set(this.normal);
    this.system.solve();
  }

  /** What the best fit leaves of a cut; zero in the rows that are left out. */
  residuals(cut: { levels: Float64Array; usable: Uint8Array }, placing: Placing, table: Float64Array): Float64Array {
    this.usable.set(cut.usable);
    this.place(placing, table);
    this.solve(cut.levels);
    const left = new Float64Array(this.height);
    for (let y = 0; y < left.length; y++) left[y] = cut.usable[y] * (cut.levels[y] - this.model[y]);
    return left;
  }

  /** Writes the squares of the weights by which a fibre's rows sum to its light, its two neighbours allowed for. */
  squaredWeights(i: number, into: Float64Array): void {
    const { taps, first, kept, normal, count } = this;
    const below = i > 0 ? normal[(i - 1) * BAND + 1] / normal[(i - 1) * BAND] : 0;
    const above = i + 1 < count ? normal[i * BAND + 1] / normal[(i + 1) * BAND] : 0;
    const gain =
      1 / (normal[i * BAND] - (i > 0 ? below * normal[(i - 1) * BAND + 1] : 0) - above * normal[i * BAND + 1]);
    const down = i > 0 ? first[i] - first[i - 1] : taps;
    const up = i + 1 < count ? first[i + 1] - first[i] : taps;
    for (let k = 0, at = i * taps; k < taps; k++, at++) {
      let weight = kept[at];
      if (k + down < taps) weight -= below * kept[at - taps + down];
      if (k >= up) weight -= above * kept[at + taps - up];
      into[at] = gain * gain * weight * weight;
    }
  }

  /** Whether a row holds a fair share of its nearest fibre's light. */
  isInCore(y: number): boolean {
    const k = y - this.first[this.owner[y]];
    return k >= 0 && k < this.taps && this.profile[this.owner[y] * this.taps + k] * this.taps > 0.25;
  }

  /** The sum of a fibre's squared profile over the rows that are in use. */
  weightOf(i: number): number {
    return this.normal[i * BAND];
  }
}
