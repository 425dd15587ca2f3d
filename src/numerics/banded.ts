/** A symmetric positive-definite system whose terms lie within `width` of the diagonal, built up and solved in place. */
export class BandedSystem {
  /** Row i holds the terms (i, i) to (i, i + width - 1). */
  readonly matrix: Float64Array;
  readonly right: Float64Array;

  constructor(
    readonly size: number,
    readonly width: number,
  ) {
    this.matrix = new Float64Array(size * width);
    this.right = new Float64Array(size);
  }

  /** Adds the observation that `terms`, applied to the unknowns from `first` on, sum to `value`. */
  observe(first: number, terms: Float64Array, value: number, weight: number): void {
    const { matrix, right, width } = this;
    const count = terms.length;
    for (let i = 0; i < count; i++) {
      const weighted = weight * terms[i];
      if (weighted === 0) continue;
      right[first + i] += weighted * value;
      const row = (first + i) * width - i;
      for (let j = i; j < count; j++) matrix[row + j] += weighted * terms[j];
    }
  }

  /** An unknown that nothing constrains comes out as zero. Those outside `from` and `to` are left out. */
  solve(from: number = 0, to: number = this.size): Float64Array {
    for (let i = from; i < to; i++) this.eliminate(i, Math.min(this.width, to - i));
    for (let i = to - 1; i >= from; i--) this.substitute(i, Math.min(this.width, to - i));
    return this.right;
  }

  private eliminate(i: number, reach: number): void {
    const { matrix, right, width } = this;
    const pivot = matrix[i * width];
    if (!(pivot > 0)) return;
    for (let j = 1; j < reach; j++) {
      const factor = matrix[i * width + j] / pivot;
      right[i + j] -= factor * right[i];
      for (let k = j; k < reach; k++) matrix[(i + j) * width + k - j] -= factor * matrix[i * width + k];
    }
  }

  private substitute(i: number, reach: number): void {
    const { matrix, right, width } = this;
    let value = right[i];
    for (let j = 1; j < reach; j++) value -= matrix[i * width + j] * right[i + j];
    right[i] = matrix[i * width] > 0 ? value / matrix[i * width] : 0;
  }
}
