import { asdfFault, listOf, type Tree, tagName, treeOf } from "./asdf-text.js";
import { PROJECTION_TAGS } from "./asdf-write.js";
import * as build from "./build.js";
import { identityMatrix, indices, zeros } from "./matrix.js";
import { PROJECTION_CODES } from "./projections.js";
import type { Interval, Operation, Transform } from "./transform.js";

const MAX_WIRES = 64;
/** Quantities in these units need no conversion anywhere in a chain from pixels to degrees. */
const PLAIN_UNIT = /^(|pixel|deg|deg[ .]pixel(\*\*)?-1)$/;

/** The numbers of a plain value, an inline array or a quantity. */
function unwrap(value: unknown, what: string): unknown {
  if (typeof value !== "object" || value === null || Array.isArray(value)) return value;
  const tree = value as Tree;
  if (tagName(tree) === "quantity") {
    if (!PLAIN_UNIT.test(String(tree.unit)))
      throw asdfFault(`${what} is a quantity in ${tree.unit}, which is not supported`);
    return unwrap(tree.value, what);
  }
  if (tree.source !== undefined) throw asdfFault(`${what} is in a binary block, and only inline arrays are supported`);
  if (tree.mask !== undefined) throw asdfFault(`${what} is a masked array, which is not supported`);
  return tree.data;
}

function number(value: unknown, what: string): number {
  const plain = unwrap(value, what);
  if (typeof plain !== "number") throw asdfFault(`${what} is not a number`);
  return plain;
}

function vector(value: unknown, what: string): number[] {
  return listOf(unwrap(value, what), what).map((item) => number(item, what));
}

function matrix(value: unknown, what: string): number[][] {
  return listOf(unwrap(value, what), what).map((row) => vector(row, what));
}

function wireCount(value: unknown, what: string): number {
  const count = number(value, what);
  if (!Number.isInteger(count) || count < 1 || count > MAX_WIRES) throw asdfFault(`${what} is ${count}`);
  return count;
}

function operands(tree: Tree): Transform[] {
  return listOf(tree.forward, `"forward" of ${tagName(tree)}`).map(readTransform);
}

/** The domain that maps to [-1, 1] just as `domain` maps to `window`. */
function effectiveDomain(domain: unknown, window: unknown): Interval {
  if (domain === undefined || domain === null) return [-1, 1];
  const [low, high] = vector(domain, "a polynomial's domain");
  const [from, to] = vector(window ?? [-1, 1], "a polynomial's window");
  const perUnit = (high - low) / (to - from);
  return [low - (1 + from) * perUnit, high + (1 - to) * perUnit];
}

function readPolynomial(tree: Tree): Transform {
  const basis = tagName(tree) === "polynomial" ? "power" : tree.polynomial_type;
  if (basis !== "power" && basis !== "chebyshev" && basis !== "legendre") {
    throw asdfFault(`${basis} polynomials are not supported`);
  }
  const what = "a polynomial's coefficient";
  if (!Array.isArray(listOf(unwrap(tree.coefficients, what), what)[0])) {
    return build.polynomial(vector(tree.coefficients, what), {
      basis,
      domain: effectiveDomain(tree.domain, tree.window),
    });
  }
  const [domains, windows] = [tree.domain, tree.window].map((pair) =>
    listOf(unwrap(pair, "a domain") ?? [], "a domain"),
  );
  const [xDomain, yDomain] = [0, 1].map((axis) => effectiveDomain(domains[axis], windows[axis]));
  return build.polynomial2d(matrix(tree.coefficients, what), { basis, xDomain, yDomain });
}

function readTable(tree: Tree): Transform {
  const points = matrix(tree.points, "a table's points");
  const { method = "linear", fill_value: fill, bounds_error: strict = true } = tree;
  if (points.length === 2 && method === "linear")
    return build.grid(points, matrix(tree.lookup_table, "a table's values"));
  if (points.length !== 1) throw asdfFault(`${method} tables of ${points.length} dimensions are not supported`);
  if (method !== "linear" && method !== "nearest") throw asdfFault(`${method} interpolation is not supported`);
  const extrapolate = !strict && (fill === undefined || fill === null);
  return build.tabulated(points[0], vector(tree.lookup_table, "a table's values"), { method, extrapolate });
}

function readFixedInputs(tree: Tree): Transform {
  const [model, fixed] = listOf(tree.forward, '"forward" of fix_inputs').map((item) => treeOf(item, "fix_inputs"));
  const transform = readTransform(model);
  const names = listOf(model.inputs ?? [], "a transform's inputs");
  const axes = listOf(fixed?.keys, "the keys of fix_inputs").map((key) =>
    typeof key === "number" ? key : names.indexOf(key),
  );
  const values = vector(fixed.values, "the values of fix_inputs");
  if (!axes.every((axis) => indices(transform.inputs).includes(axis)))
    throw asdfFault("fix_inputs names an unknown input");
  const embed = identityMatrix(transform.inputs).map((row) => row.filter((_, j) => !axes.includes(j)));
  const offset = embed.map((_, i) => (axes.includes(i) ? values[axes.indexOf(i)] : 0));
  return build.chain(build.affine(embed, offset), transform);
}

function readFunction({ func_name: name }: Tree): Transform {
  if (name === "exp" || name === "log" || name === "sqrt") return build.elementary(name);
  if (name === "log10") return build.chain(build.elementary("log"), build.scale(Math.LOG10E));
  throw asdfFault(`the function ${name} is not supported`);
}

function readRotation(tree: Tree, parameter: (name: string) => number): Transform {
  const reversed = tree.direction === "celestial2native";
  if (!reversed && tree.direction !== "native2celestial")
    throw asdfFault(`the Euler rotation ${JSON.stringify(tree.direction) ?? "with no direction"} is not supported`);
  return { ...build.skyRotation(parameter("phi"), parameter("theta"), parameter("psi")), reversed };
}

/** A stored inverse is passed over: it is often a fit, and ours is solved from the forward transform. */
export function readTransform(value: unknown): Transform {
  const tree = treeOf(value, "a transform");
  const name = tagName(tree);
  const parameter = (key: string): number => number(tree[key], `"${key}" of ${name}`);
  if (tree.input_units_equivalencies) throw asdfFault("unit equivalencies are not supported");
  const code = PROJECTION_CODES.find((known) => known !== "ZPN" && PROJECTION_TAGS[known] === name);
  if (code) {
    const slant = code === "SIN" ? ["xi", "eta"].map((key) => (key in tree ? parameter(key) : 0)) : [];
    const parameters = code === "CEA" ? [0, number(tree.lambda ?? tree.lam ?? 1, "lambda")] : slant;
    return { ...build.projection(code, parameters), reversed: tree.direction === "sky2pix" };
  }
  switch (name) {
    case "compose":
      return build.chain(...operands(tree));
    case "concatenate":
      return build.parallel(...operands(tree));
    case "add":
    case "subtract":
    case "multiply":
    case "divide":
    case "power": {
      const [first, ...rest] = operands(tree);
      if (!first) throw asdfFault(`${name} has no operands`);
      return rest.reduce((left, right) => build.arithmetic(name as Operation, left, right), first);
    }
    case "identity":
      return build.identity(wireCount(tree.n_dims ?? 1, "n_dims"));
    case "remap_axes": {
      const mapping = vector(tree.mapping, "a mapping");
      wireCount(mapping.length, "the length of a mapping");
      return build.reorder(mapping, wireCount(tree.n_inputs ?? Math.max(...mapping) + 1, "n_inputs"));
    }
    case "constant":
      return build.affine([zeros(wireCount(tree.dimensions ?? 1, "dimensions"))], [parameter("value")]);
    case "shift":
      return build.shift(parameter("offset"));
    case "scale":
    case "multiplyscale":
      return build.scale(parameter("factor"));
    case "linear1d":
      return build.affine([[parameter("slope")]], [parameter("intercept")]);
    case "affine":
      return build.affine(matrix(tree.matrix, "an affine matrix"), vector(tree.translation ?? [0, 0], "a translation"));
    case "rotate2d":
      return build.rotation(parameter("angle"));
    case "rotate3d":
      return readRotation(tree, parameter);
    case "polynomial":
    case "ortho_polynomial":
      return readPolynomial(tree);
    case "tabular":
      return readTable(tree);
    case "spline1d":
      return build.spline(vector(tree.knots, "knots"), vector(tree.coefficients, "coefficients"), parameter("degree"));
    case "exponential1d":
    case "logarithmic1d": {
      const curve = build.elementary(name === "exponential1d" ? "exp" : "log");
      return build.chain(build.scale(1 / parameter("tau")), curve, build.scale(parameter("amplitude")));
    }
    case "math_functions":
      return readFunction(tree);
    case "fix_inputs":
      return readFixedInputs(tree);
    default:
      throw asdfFault(`the transform ${name || "with no tag"} is not supported`);
  }
}
