import { NdArray } from "../../array/ndarray.js";
import { cosmicRayCharge } from "../cosmic-rays.js";
import type { Random } from "../random.js";

export interface ArraySpecification {
  readonly width: number;
  readonly height: number;
  readonly gain: number;
  readonly wellElectrons: number;
  /** Measured electrons c stand for c (1 + gamma c + eta c²), gathered for `extraSeconds` longer than the header says. */
  readonly nonLinearity?: { readonly extraSeconds: number; readonly gamma: number; readonly eta: number };
  /** The share of the light that reaches a zero-based pixel. */
  readonly illumination?: (x: number, y: number) => number;
}

export interface Readout {
  /** Of each coadd. */
  readonly seconds: number;
  readonly coadds: number;
  readonly readNoiseElectrons: number;
}

export const Defect = { none: 0, dead: 1, hot: 2 } as const;
const HITS_PER_PIXEL_SECOND = 6e-7;

/** An Aladdin InSb array with the faults of a real one. It turns light into raw counts. */
export class InfraredArray {
  /** The share of light that each pixel records, with a median of 1 where it is lit. */
  readonly response: Float32Array;
  readonly darkRate: Float32Array;
  /** Electrons that each coadd reads whatever its length. */
  readonly pedestal: Float32Array;
  readonly defects: Uint8Array;

  constructor(
    readonly specification: ArraySpecification,
    private readonly random: Random,
  ) {
    const { width, height, illumination } = specification;
    this.response = this.map((u, v) => 1 - 0.2 * ((u - 0.45) ** 2 + (v - 0.55) ** 2) + 0.03 * Math.sin(9 * u + 5 * v));
    this.darkRate = this.map((u, v) => 0.25 + 6 * Math.exp(-Math.hypot(Math.min(u, 1 - u), v) / 0.08));
    // Each quadrant has its own level, and is read from its corner through eight outputs.
    this.pedestal = this.map((u, v) => 45 + (u < 0.5 ? 0 : 12) + (v < 0.5 ? 0 : 7) + 20 * Math.abs(v - 0.5));
    const outputs = Array.from({ length: 8 }, () => random.uniform(-5, 5));
    this.defects = new Uint8Array(width * height);
    const lit: number[] = [];
    for (let i = 0; i < this.defects.length; i++) {
      const x = i % width;
      const y = Math.floor(i / width);
      const share = illumination?.(x, y) ?? 1;
      this.response[i] *= share * (y % 2 ? 1.01 : 0.99) * (1 + 0.02 * random.normal());
      this.darkRate[i] *= Math.exp(0.3 * random.normal());
      this.pedestal[i] += outputs[x % 8];
      if (share > 0.99) lit.push(this.response[i]);
      this.spoil(i, Math.hypot(x - 0.83 * width, y - 0.14 * height) < 4);
    }
    const middle = Float32Array.from(lit).sort()[lit.length >> 1];
    for (let i = 0; i < this.response.length; i++) this.response[i] /= middle;
  }

  private spoil(pixel: number, inDeadPatch: boolean): void {
    const lot = this.random.uniform();
    if (inDeadPatch || lot < 1.5e-3) {
      this.defects[pixel] = Defect.dead;
      this.response[pixel] *= this.random.uniform(0, 0.08);
    } else if (lot < 3e-3) {
      this.defects[pixel] = Defect.hot;
      this.darkRate[pixel] = this.random.logUniform(20, 8000);
    }
  }

  /** An image of a function of position, which runs from 0 to 1 along each side. */
  map(value: (u: number, v: number) => number): Float32Array {
    const { width, height } = this.specification;
    const image = new Float32Array(width * height);
    for (let i = 0; i < image.length; i++) image[i] = value((i % width) / width, Math.floor(i / width) / height);
    return image;
  }

  image(values: Float32Array | Uint8Array): NdArray {
    return new NdArray(values, [this.specification.height, this.specification.width]);
  }

  /** What one coadd reads for the charge that it gathered. */
  private measured(electrons: number): number {
    const { nonLinearity, wellElectrons } = this.specification;
    let c = electrons;
    if (nonLinearity) {
      const { gamma, eta } = nonLinearity;
      c = Math.min(c, 2 * wellElectrons);
      for (let round = 0; round < 4; round++)
        c -= (c * (1 + c * (gamma + c * eta)) - electrons) / (1 + c * (2 * gamma + 3 * c * eta));
    }
    // The stated well is where pixels begin to fill, so a full one reads a little over it.
    return Math.min(c, 1.01 * wellElectrons);
  }

  /** Exposes to `light`, in electrons per second at a pixel of response 1, and sums the coadds. */
  expose(light: Float32Array | undefined, readout: Readout): { counts: NdArray; cosmicRays: NdArray } {
    const { random, response, darkRate, pedestal } = this;
    const { width, height, gain, nonLinearity } = this.specification;
    const { coadds } = readout;
    const seconds = coadds * (readout.seconds + (nonLinearity?.extraSeconds ?? 0));
    const hits = cosmicRayCharge(random, width, height, HITS_PER_PIXEL_SECOND * width * height * seconds);
    const noise = readout.readNoiseElectrons * Math.sqrt(coadds);
    const counts = new Float32Array(width * height);
    for (let i = 0; i < counts.length; i++) {
      const gathered = random.poisson(((light ? light[i] * response[i] : 0) + darkRate[i]) * seconds) + hits[i];
      counts[i] = (coadds * (this.measured(gathered / coadds) + pedestal[i]) + noise * random.normal()) / gain;
    }
    return { counts: this.image(counts), cosmicRays: this.image(hits) };
  }
}
