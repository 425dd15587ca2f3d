// IRAF's multispec format, as its help page onedspec.specwcs defines it (Valdes 1993).
import { InputError } from "../../base/errors.js";
import { Header } from "../../fits/header.js";
import { type KeywordForm, standardUnit, type World } from "./axes.js";
import { affine, arithmetic, chain, polynomial, powerOfTen, scale, shift, spline, tabulated } from "./build.js";
import { numberOf } from "./distortion.js";
import { evaluator, lineIndex } from "./evaluate.js";
import { readAttributes, writeAttributes } from "./iraf.js";
import { diagonal, indices, isDiagonal } from "./matrix.js";
import type { Affine, Transform } from "./transform.js";

/** IRAF itself takes a logarithm beyond this for a mislabelled wavelength. */
export const MAX_LOG_WAVELENGTH = 20;

type Take = (count: number) => number[];

function dispersionFunction(take: Take, fault: (cause: string) => InputError): Transform {
  const [type, count] = take(2);
  if (type === 1 || type === 2) {
    const [low, high] = take(2);
    return polynomial(take(count), { basis: type === 1 ? "chebyshev" : "legendre", domain: [low, high] });
  }
  if (type === 3 || type === 4) {
    const [low, high] = take(2);
    const degree = type === 3 ? 3 : 1;
    // IRAF's cubic basis functions sum to 6.
    const coefficients = take(count + degree).map((value) => (type === 3 ? 6 * value : value));
    const knots = indices(count + 2 * degree + 1).map((i) => low + ((i - degree) * (high - low)) / count);
    return spline(knots, coefficients, degree);
  }
  if (type === 5) {
    const values = take(count);
    const pixels = values.map((_, i) => i + 1);
    return tabulated(pixels, values, { extrapolate: true });
  }
  if (type !== 6) throw fault(`has the unknown function type ${type}`);
  const pairs = take(2 * count + 1).slice(1);
  const [pixels, values] = [0, 1].map((parity) => pairs.filter((_, i) => i % 2 === parity));
  return tabulated(pixels, values, { extrapolate: true });
}

/** From the physical pixel, counted from 1, to the wavelength. */
function readDispersion(text: string, line: number): Transform {
  const fault = (cause: string): InputError =>
    new InputError(`The multispec entry spec${line} ${cause}. Repair the WAT2 cards, or write the file again.`);
  const words = text.trim().split(/\s+/);
  let next = 0;
  const take: Take = (count) => {
    if (!Number.isInteger(count) || count < 1 || next + count > words.length) throw fault("is cut short");
    next += count;
    return words.slice(next - count, next).map((word) => {
      const number = word === "INDEF" ? 0 : Number(word.replace(/d/i, "e"));
      if (Number.isFinite(number) && (word !== "INDEF" || next === 9)) return number;
      throw fault(`has "${word}" where a number belongs`);
    });
  };
  const [, , type, start, step, , redshift] = take(7);
  take(2);
  const toRest = scale(1 / (1 + redshift));
  const linear = affine([[step]], [start - step]);
  if (type === 0 || type === -1) return chain(linear, toRest);
  if (type === 1) {
    if (Math.abs(start) > MAX_LOG_WAVELENGTH)
      throw fault(`is logarithmic, but ${start} cannot be a wavelength's logarithm`);
    return chain(linear, powerOfTen(), toRest);
  }
  if (type !== 2) throw fault(`has the unknown dispersion type ${type}`);
  const terms: Transform[] = [];
  do {
    const [weight, zeroPoint] = take(2);
    terms.push(chain(dispersionFunction(take, fault), shift(zeroPoint), scale(weight)));
  } while (next < words.length);
  return chain(
    terms.reduce((sum, term) => arithmetic("add", sum, term)),
    toRest,
  );
}

export class MultispecForm implements KeywordForm {
  constructor(
    private readonly entries: readonly string[],
    private readonly attributes: ReadonlyMap<string, string>,
    /** From the array's zero-based pixels to IRAF's physical ones. It is diagonal. */
    private readonly toPhysical: Affine,
  ) {}

  transform(): Transform {
    const lines = this.entries.map((text, i) => readDispersion(text, i + 1));
    const { inputs } = this.toPhysical;
    return chain(this.toPhysical, { kind: "byLine", inputs, outputs: inputs, lines });
  }

  prepend(map: Affine): KeywordForm | undefined {
    const joined = chain(map, this.toPhysical);
    if (joined.kind !== "affine" || !isDiagonal(joined.matrix) || !Number.isInteger(joined.matrix[1][1]))
      return undefined;
    return new MultispecForm(this.entries, this.attributes, joined);
  }

  drop(pixelAxis: number): KeywordForm | undefined {
    if (pixelAxis < 2) return undefined;
    const { matrix, offset } = this.toPhysical;
    const steps = matrix.map((row, i) => row[i]).toSpliced(pixelAxis, 1);
    return new MultispecForm(this.entries, this.attributes, affine(diagonal(steps), offset.toSpliced(pixelAxis, 1)));
  }

  header(): Header {
    const { matrix, offset, inputs } = this.toPhysical;
    const header = Header.from({ WCSDIM: inputs });
    for (const [i, row] of matrix.entries()) {
      const n = i + 1;
      const origin = 1 - offset[i] / row[i];
      header.set(`CTYPE${n}`, i < 2 ? "MULTISPE" : "LINEAR");
      header.set(`CRPIX${n}`, origin).set(`CD${n}_${n}`, row[i]);
      header.set(`LTV${n}`, origin).set(`LTM${n}_${n}`, 1 / row[i]);
    }
    writeAttributes(header, 0, [["system", "multispec"]]);
    writeAttributes(header, 1, new Map([["wtype", "multispec"], ...this.attributes]));
    writeAttributes(header, 2, [
      ["wtype", "multispec"],
      ...this.entries.map((text, i) => [`spec${i + 1}`, text] as const),
    ]);
    for (let axis = 3; axis <= inputs; axis++) writeAttributes(header, axis, [["wtype", "linear"]]);
    return header;
  }

  /** The line, counted from 1, of the first row among `rows` that has no entry. */
  missingLine(rows: number): number | undefined {
    const physical = evaluator(this.toPhysical);
    const lines = [0, rows - 1].map((row) => lineIndex(physical([0, row])[1]));
    const missing = lines.find((line) => this.entries[line] === undefined);
    return missing === undefined ? undefined : missing + 1;
  }
}

export function isMultispec(header: Header): boolean {
  return (
    header.text("CTYPE1")?.toUpperCase().startsWith("MULTISP") ||
    readAttributes(header, 0).get("system")?.toLowerCase() === "multispec"
  );
}

/** The world is the wavelength, the physical line counted from 1, and any further axes' pixel numbers. */
export function readMultispec(header: Header, axisCount: number, rows = 1): { form: MultispecForm; world: World } {
  const listed = readAttributes(header, 2);
  const entries: string[] = [];
  for (let text = listed.get("spec1"); text !== undefined; text = listed.get(`spec${entries.length + 1}`)) {
    entries.push(text);
  }
  if (numberOf(header, "LTM1_2") || numberOf(header, "LTM2_1")) {
    throw new InputError(
      "A transposed or rotated multispec image (LTM1_2, LTM2_1) is not supported. Use the original.",
    );
  }
  const numbers = indices(axisCount).map((i) => i + 1);
  const steps = numbers.map((n) => 1 / (numberOf(header, `LTM${n}_${n}`) || 1));
  const origins = numbers.map((n, i) => (1 - (numberOf(header, `LTV${n}`) ?? 0)) * steps[i]);
  const attributes = readAttributes(header, 1);
  const form = new MultispecForm(entries, attributes, affine(diagonal(steps), origins));
  const missing = form.missingLine(rows);
  if (missing !== undefined) {
    throw new InputError(
      `The multispec WCS has no entry spec${missing}. Repair the WAT2 cards, or write the file again.`,
    );
  }
  const unit = standardUnit(attributes.get("units") ?? "");
  const axes = numbers.map((n) =>
    n === 1 ? { type: "LINEAR", unit } : { type: n === 2 ? "LINE" : "LINEAR", unit: "" },
  );
  return { form, world: { axes } };
}
