/** Rows first. These have one row and one column per axis, so they are tiny. */
export type Matrix = readonly (readonly number[])[];

export function indices(count: number): number[] {
  return Array.from({ length: count }, (_, i) => i);
}

export function zeros(count: number): number[] {
  return new Array(count).fill(0);
}

export function diagonal(values: readonly number[]): number[][] {
  return values.map((value, i) => values.map((_, j) => (i === j ? value : 0)));
}

export function identityMatrix(size: number): number[][] {
  return diagonal(new Array(size).fill(1));
}

export function isDiagonal(matrix: Matrix): boolean {
  return matrix.every((row, i) => row.length === matrix.length && row.every((value, j) => i === j || value === 0));
}

export function transposed(matrix: Matrix): number[][] {
  return matrix[0].map((_, j) => matrix.map((row) => row[j]));
}

/** Zero entries are skipped, so that a NaN on one axis stays off the axes that do not depend on it. */
export function times(matrix: Matrix, vector: readonly number[]): number[] {
  return matrix.map((row) => row.reduce((sum, value, j) => (value === 0 ? sum : sum + value * vector[j]), 0));
}

export function product(left: Matrix, right: Matrix): number[][] {
  const columns = transposed(right);
  return left.map((row) => times(columns, row));
}

export function blockDiagonal(blocks: readonly Matrix[]): number[][] {
  const width = (some: readonly Matrix[]): number => some.reduce((sum, block) => sum + block[0].length, 0);
  return blocks.flatMap((block, k) =>
    block.map((row) => [...zeros(width(blocks.slice(0, k))), ...row, ...zeros(width(blocks.slice(k + 1)))]),
  );
}

/** Undefined unless the matrix is square and regular. Rows are scaled first, as their units differ: hertz and degrees. */
export function inverted(matrix: Matrix): number[][] | undefined {
  const size = matrix.length;
  if (matrix[0].length !== size) return undefined;
  const rows = matrix.map((row, i) => {
    const largest = Math.max(...row.map(Math.abs));
    return [...row, ...indices(size).map((j) => Number(i === j))].map((value) => value / largest);
  });
  for (let k = 0; k < size; k++) {
    let best = k;
    for (let i = k; i < size; i++) if (Math.abs(rows[i][k]) > Math.abs(rows[best][k])) best = i;
    [rows[k], rows[best]] = [rows[best], rows[k]];
    const pivot = rows[k][k];
    if (!(Math.abs(pivot) > 1e-14)) return undefined;
    rows[k] = rows[k].map((value) => value / pivot);
    for (let i = 0; i < size; i++) {
      const factor = rows[i][k];
      if (i !== k && factor !== 0) rows[i] = rows[i].map((value, j) => value - factor * rows[k][j]);
    }
  }
  return rows.map((row) => row.slice(size));
}

/** The inverse, or the least-squares inverse of a matrix with more rows than columns. */
export function leftInverse(matrix: Matrix): number[][] | undefined {
  if (matrix.length <= matrix[0].length) return inverted(matrix);
  const normal = inverted(product(transposed(matrix), matrix));
  return normal && product(normal, transposed(matrix));
}
