/** A seeded stream of random numbers (sfc32), the same on every machine. */
export class Random {
  private readonly state: Uint32Array;
  private spare?: number;

  constructor(seed: number) {
    this.state = Uint32Array.of(0x9e3779b9, Math.floor(seed / 2 ** 32), seed, 1);
    for (let i = 0; i < 20; i++) this.uniform();
  }

  /** From `low` up to `high`. */
  uniform(low: number = 0, high: number = 1): number {
    const s = this.state;
    const word = (s[0] + s[1] + s[3]++) >>> 0;
    s[0] = s[1] ^ (s[1] >>> 9);
    s[1] = s[2] + (s[2] << 3);
    s[2] = ((s[2] << 21) | (s[2] >>> 11)) + word;
    return low + ((high - low) * (word + 0.5)) / 2 ** 32;
  }

  logUniform(low: number, high: number): number {
    return Math.exp(this.uniform(Math.log(low), Math.log(high)));
  }

  normal(): number {
    const { spare } = this;
    this.spare = undefined;
    if (spare !== undefined) return spare;
    const radius = Math.sqrt(-2 * Math.log(this.uniform()));
    const angle = this.uniform(0, 2 * Math.PI);
    this.spare = radius * Math.sin(angle);
    return radius * Math.cos(angle);
  }

  poisson(mean: number): number {
    if (mean > 30) {
      // A normal deviate with the first Cornish-Fisher term has the right variance and skew.
      const z = this.normal();
      return Math.max(0, Math.round(mean + Math.sqrt(mean) * z + (z * z - 1) / 6));
    }
    let count = 0;
    for (let product = this.uniform(), limit = Math.exp(-mean); product > limit; product *= this.uniform()) count++;
    return count;
  }
}
