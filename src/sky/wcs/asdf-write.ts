import { polynomialAt } from "../../numerics/polynomial.js";
import { TAG, type Tree } from "./asdf-text.js";
import {
  arithmetic,
  chain,
  fanOut,
  identity,
  polynomial,
  projection,
  radius,
  reorder,
  scale,
  tabulated,
} from "./build.js";
import { indices, inverted, isDiagonal, type Matrix, times, transposed } from "./matrix.js";
import { DEGREE, derivative, zpnLimit } from "./projections.js";
import type { Affine, ByLine, Polynomial, Projection, Transform } from "./transform.js";

export const PROJECTION_TAGS = {
  TAN: "gnomonic",
  SIN: "slant_orthographic",
  ARC: "zenithal_equidistant",
  STG: "stereographic",
  ZEA: "zenithal_equal_area",
  CAR: "plate_carree",
  CEA: "cylindrical_equal_area",
  MER: "mercator",
  SFL: "sanson_flamsteed",
  MOL: "molleweide",
  AIT: "hammer_aitoff",
} as const;

function node(tag: string, fields: Tree): Tree {
  return { [TAG]: `!transform/${tag}`, ...fields };
}

function array(data: readonly number[] | Matrix): Tree {
  const shape = Array.isArray(data[0]) ? [data.length, data[0].length] : [data.length];
  return { [TAG]: "!core/ndarray-1.0.0", data, datatype: "float64", shape };
}

/** ASDF's operators take two operands. A balanced tree keeps the nesting shallow. */
function joined(operator: string, operands: readonly Tree[]): Tree {
  if (operands.length === 1) return operands[0];
  const half = operands.length >> 1;
  const forward = [operands.slice(0, half), operands.slice(half)].map((side) => joined(operator, side));
  return node(`${operator}-1.2.0`, { forward });
}

function remap(mapping: readonly number[], inputs: number): Tree {
  return node("remap_axes-1.3.0", { mapping, n_inputs: inputs });
}

function line(slope: number, intercept: number): Tree {
  return slope === 1 ? node("shift-1.2.0", { offset: intercept }) : node("linear1d-1.0.0", { slope, intercept });
}

/** ASDF's affine transform has two axes. Any other is spelt out as sums. */
function sums(matrix: Matrix, offset: readonly number[]): Tree {
  const inputs = matrix[0].length;
  const used = matrix.map((row) => (row.some(Boolean) ? indices(inputs).filter((j) => row[j] !== 0) : [0]));
  const rows = used.map((columns, i) => {
    const terms = columns.map((j, k) => line(matrix[i][j], k === 0 ? offset[i] : 0));
    if (terms.length === 1) return terms[0];
    const picked = terms.map((term, k) => joined("compose", [remap([k], terms.length), term]));
    return joined("add", picked);
  });
  return joined("compose", [remap(used.flat(), inputs), joined("concatenate", rows)]);
}

function affineTree({ matrix, offset, inputs, outputs }: Affine): Tree {
  if (isDiagonal(matrix)) {
    const lines = matrix.map((row, i) => line(row[i], offset[i]));
    return joined("concatenate", lines);
  }
  const picks = matrix.map((row) => (row.filter(Boolean).length === 1 ? row.indexOf(1) : -1));
  if (!picks.includes(-1) && !offset.some(Boolean)) return remap(picks, inputs);
  if (inputs === 2 && outputs === 2) return node("affine-1.3.0", { matrix: array(matrix), translation: array(offset) });
  const inverse = inverted(matrix);
  const back = offset.map((value) => -value);
  return { ...sums(matrix, offset), inverse: inverse && sums(inverse, times(inverse, back)) };
}

function polynomialTree({ basis, coefficients, domains, inputs }: Polynomial): Tree {
  const window = domains.map(() => [-1, 1]);
  const limits = inputs === 1 ? { domain: domains[0], window: window[0] } : { domain: domains, window };
  let terms: Matrix | number[] = inputs === 1 ? transposed(coefficients)[0] : coefficients;
  if (basis !== "power")
    return node("ortho_polynomial-1.0.0", { polynomial_type: basis, coefficients: array(terms), ...limits });
  if (inputs === 2) {
    // Readers take only the terms whose total degree is less than the side of the square.
    const degrees = coefficients.flatMap((row, i) => row.map((value, j) => (value === 0 ? 0 : i + j)));
    const powers = indices(Math.max(1, ...degrees) + 1);
    terms = powers.map((i) => powers.map((j) => coefficients[i]?.[j] ?? 0));
  }
  return node("polynomial-1.2.0", { coefficients: array(terms), ...limits });
}

/**
 * ASDF has no ZPN. It is written as ARC after a change of radius, and the polynomial is solved for that radius by
 * Newton steps from a table. The table stops 2% short of where the polynomial folds, as the steps converge slowly there.
 */
function zpnAsArc({ parameters, reversed }: Projection): Transform {
  const perRadius = (newRadius: Transform): Transform => {
    const ratio = chain(radius(), scale(DEGREE), arithmetic("divide", newRadius, identity(1)));
    return arithmetic("multiply", identity(2), chain(ratio, reorder([0, 0])));
  };
  if (reversed) return chain({ ...projection("ARC"), reversed }, perRadius(polynomial(parameters)));
  const limit = zpnLimit(parameters);
  const distances = indices(101).map((i) => (limit < Math.PI ? 0.98 : 1) * limit * (i / 100) ** 2);
  const radii = distances.map((z) => polynomialAt(parameters, z));
  const [r, z] = [reorder([0], 2), reorder([1], 2)];
  const excess = arithmetic("subtract", chain(z, polynomial(parameters)), r);
  const better = arithmetic("subtract", z, arithmetic("divide", excess, chain(z, polynomial(derivative(parameters)))));
  const step = fanOut(r, better);
  const solved = chain(fanOut(identity(1), tabulated(radii, distances)), step, step, step, better);
  return chain(perRadius(solved), projection("ARC"));
}

/** A sum over the lines, each times a table that is 1 on its line and 0 on the others. */
function byLineTree({ lines, inputs }: ByLine): Tree {
  const terms = lines.map((transform, i) => {
    const switchedOn = tabulated([i, i + 1, i + 2], [0, 1, 0], { method: "nearest", extrapolate: true });
    const sides = [chain(reorder([0], 2), transform), chain(reorder([1], 2), switchedOn)];
    return joined("multiply", sides.map(transformTree));
  });
  const rest = node("identity-1.2.0", { n_dims: inputs - 1 });
  return joined("compose", [
    remap([0, 1, ...indices(inputs).slice(1)], inputs),
    joined("concatenate", [joined("add", terms), rest]),
  ]);
}

export function transformTree(transform: Transform): Tree {
  switch (transform.kind) {
    case "affine":
      return affineTree(transform);
    case "polynomial":
      return polynomialTree(transform);
    case "tabulated":
      return node("tabular-1.2.0", {
        points: [array(transform.points)],
        lookup_table: array(transform.values),
        method: transform.method,
        bounds_error: false,
        fill_value: transform.extrapolate ? undefined : NaN,
      });
    case "grid":
      return node("tabular-1.2.0", {
        points: transform.points.map(array),
        lookup_table: array(transform.values),
        method: "linear",
        bounds_error: false,
        fill_value: NaN,
      });
    case "spline": {
      const { knots, coefficients, degree } = transform;
      const padded = knots.map((_, i) => coefficients[i] ?? 0);
      return node("spline1d-1.0.0", { knots: array(knots), coefficients: array(padded), degree });
    }
    case "elementary":
      if (transform.name === "sqrt") return node("math_functions-1.0.0", { func_name: "sqrt" });
      return node(transform.name === "exp" ? "exponential1d-1.0.0" : "logarithmic1d-1.0.0", { amplitude: 1, tau: 1 });
    case "arithmetic":
      return joined(transform.operation, [transform.left, transform.right].map(transformTree));
    case "projection": {
      const { code, parameters, reversed } = transform;
      if (code === "ZPN") return transformTree(zpnAsArc(transform));
      const slant = code === "SIN" ? { xi: parameters[0] ?? 0, eta: parameters[1] ?? 0 } : {};
      const direction = reversed ? "sky2pix" : "pix2sky";
      // The schema says lambda, and astropy reads lam.
      const lambda = parameters[1] ?? 1;
      if (code === "CEA") return node(`${PROJECTION_TAGS.CEA}-1.3.0`, { direction, lambda, lam: lambda });
      return node(`${PROJECTION_TAGS[code]}-1.2.0`, { direction, ...slant });
    }
    case "skyRotation": {
      const { longitude: phi, latitude: theta, lonPole: psi, reversed } = transform;
      return node("rotate3d-1.3.0", { direction: reversed ? "celestial2native" : "native2celestial", phi, theta, psi });
    }
    case "byLine":
      return byLineTree(transform);
    case "chain":
      return joined("compose", transform.steps.map(transformTree));
    case "parallel":
      return joined("concatenate", transform.parts.map(transformTree));
  }
}
