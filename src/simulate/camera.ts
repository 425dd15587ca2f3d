import { cosmicRayCharge } from "./cosmic-rays.js";
import type { Random } from "./random.js";

export interface CameraSpecification {
  readonly width: number;
  readonly height: number;
  /** Side by side, each with `overscan` columns after all the data. */
  readonly amplifiers: readonly { readonly gain: number; readonly biasLevel: number }[];
  readonly overscan: number;
  readonly readNoiseElectrons: number;
  /** How far the bias level moves from frame to frame, in counts. */
  readonly biasDrift: number;
  readonly darkElectronsPerSecond: number;
  readonly cosmicRaysPerSecond: number;
  readonly maxCount: number;
}

/** A CCD with the faults of a real one. It turns light into raw counts. */
export class Camera {
  /** The share of light that each pixel records, with a median of 1. */
  readonly response: Float32Array;
  readonly darkRate: Float32Array;
  private readonly biasPattern: Float32Array;
  readonly badColumn: number;

  constructor(
    readonly specification: CameraSpecification,
    private readonly random: Random,
  ) {
    const { width, height, darkElectronsPerSecond } = specification;
    const dust = Array.from({ length: 5 }, () => ({
      x: random.uniform(0, width),
      y: random.uniform(0, height),
      radius: random.uniform(12, 30),
    }));
    const columns = Array.from({ length: width }, (_, x) => 4 * Math.exp(-x / 40) + 0.4 * random.normal());
    this.badColumn = Math.floor(random.uniform(0.2, 0.4) * width);
    this.response = new Float32Array(width * height);
    this.darkRate = new Float32Array(width * height);
    this.biasPattern = new Float32Array(width * height);
    for (let i = 0; i < this.response.length; i++) {
      const x = i % width;
      const y = Math.floor(i / width);
      const vignetting = 1 - 0.3 * ((x / width - 0.55) ** 2 + (y / height - 0.45) ** 2);
      const shadow = dust.reduce(
        (total, ring) => total + 0.06 * Math.exp(-(((Math.hypot(x - ring.x, y - ring.y) - ring.radius) / 5) ** 2)),
        0,
      );
      const dead = x === this.badColumn && y > height / 3;
      this.response[i] = dead ? 0.02 : vignetting * (1 - shadow) * (1 + 0.012 * random.normal());
      const hot = random.uniform() < 3e-4 ? random.logUniform(20, 1500) : 1;
      this.darkRate[i] = darkElectronsPerSecond * hot * Math.exp(0.2 * random.normal());
      this.biasPattern[i] = columns[x] + (2 * y) / height;
    }
    const middle = this.response.slice().sort()[this.response.length >> 1];
    for (let i = 0; i < this.response.length; i++) this.response[i] /= middle;
  }

  get rawWidth(): number {
    const { width, overscan, amplifiers } = this.specification;
    return width + overscan * amplifiers.length;
  }

  cosmicRays(seconds: number): Float32Array {
    const { width, height, cosmicRaysPerSecond } = this.specification;
    return cosmicRayCharge(this.random, width, height, cosmicRaysPerSecond * seconds);
  }

  /** Exposes for `seconds` to `light`, in electrons that a pixel of response 1 would record, and reads out. */
  expose(
    light: Float32Array | undefined,
    seconds: number,
    cosmicRays: Float32Array = this.cosmicRays(seconds),
  ): Uint16Array {
    const { random, rawWidth } = this;
    const { width, height, amplifiers, overscan, readNoiseElectrons, biasDrift, maxCount } = this.specification;
    const drifts = amplifiers.map(() => biasDrift * random.normal());
    const raw = new Uint16Array(rawWidth * height);
    for (let y = 0; y < height; y++) {
      for (let x = 0; x < rawWidth; x++) {
        const index = Math.floor(x < width ? (x * amplifiers.length) / width : (x - width) / overscan);
        const pixel = y * width + x;
        let electrons = readNoiseElectrons * random.normal();
        let counts = amplifiers[index].biasLevel + drifts[index];
        if (x < width) {
          electrons +=
            random.poisson((light?.[pixel] ?? 0) * this.response[pixel] + this.darkRate[pixel] * seconds) +
            cosmicRays[pixel];
          counts += this.biasPattern[pixel];
        }
        raw[y * rawWidth + x] = Math.max(
          0,
          Math.min(maxCount, Math.round(counts + electrons / amplifiers[index].gain)),
        );
      }
    }
    return raw;
  }
}
