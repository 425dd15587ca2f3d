import { NdArray } from "../array/ndarray.js";
import { writeFits } from "../fits/file.js";
import { Header } from "../fits/header.js";
import { sum } from "../numerics/statistics.js";

/** One row of a multispec file. Its pixels are even in wavelength or, if `logarithmic`, in its logarithm. */
export interface MultispecRow {
  readonly order: number;
  readonly wavelength: Float64Array;
  readonly logarithmic: boolean;
  readonly bands: readonly ArrayLike<number>[];
}

const PIECE = 68;

const CHEBYSHEV_TERMS = 8;

/** The wavelengths as IRAF's Chebyshev function, which is the only kind that specutils reads. */
function chebyshevText({ wavelength, logarithmic }: MultispecRow): string {
  const [first, last] = [wavelength[0], wavelength[wavelength.length - 1]];
  const count = logarithmic ? CHEBYSHEV_TERMS : 2;
  const angles = Array.from({ length: count }, (_, k) => (Math.PI * (k + 0.5)) / count);
  const values = angles
    .map((angle) => (1 + Math.cos(angle)) / 2)
    .map((share) => (logarithmic ? first * (last / first) ** share : first + (last - first) * share));
  const terms = angles.map(
    (_, n) => ((n > 0 ? 2 : 1) / count) * sum(values.map((value, k) => value * Math.cos(n * angles[k]))),
  );
  return ` 1. 0. 1 ${count} 1 ${wavelength.length} ${terms.map((term) => term.toFixed(10)).join(" ")}`;
}

function axisText(rows: readonly MultispecRow[], asFunctions: boolean): string {
  let text = "wtype=multispec";
  for (const [i, { order, wavelength, logarithmic }] of rows.entries()) {
    const { length } = wavelength;
    const [first, last] = [wavelength[0], wavelength[length - 1]].map(
      logarithmic && !asFunctions ? Math.log10 : Number,
    );
    const longer = Array.from({ length: 12 }, (_, extra) => {
      const numbers = `${first.toFixed(10 + (extra >> 1))} ${((last - first) / (length - 1)).toFixed(13 + extra)}`;
      return `${text} spec${i + 1} = "${order} 1 ${asFunctions ? 2 : Number(logarithmic)} ${numbers} ${length} 0. ${i + 1}. ${i + 1}.${asFunctions ? chebyshevText(rows[i]) : ""}"`;
    });
    // Many readers drop a blank that ends a card, and so would run two numbers together.
    const intact = (whole: string): boolean =>
      ![...`${whole} `].some((c, at) => at >= text.length && c === " " && at % PIECE === PIECE - 1);
    text = longer.find(intact) ?? longer[0];
  }
  return text;
}

/** Writes IRAF's multispec as CarPy does: the order number is the aperture's. Rows must be of one length. A single band is
 * written with two axes, as specutils needs. */
export function writeMultispec(
  path: string,
  rows: readonly MultispecRow[],
  bandNames: readonly string[],
  cards: Header,
): void {
  const { length } = rows[0].wavelength;
  const values = new Float32Array(bandNames.length * rows.length * length);
  for (const [i, { bands }] of rows.entries())
    for (const band of bandNames.keys()) values.set(bands[band], (band * rows.length + i) * length);
  const shape = [bandNames.length, rows.length, length].slice(bandNames.length > 1 ? 0 : 1);
  const header = Header.from({ WCSDIM: shape.length });
  for (const axis of [1, 2, 3].slice(0, shape.length))
    header
      .set(`CTYPE${axis}`, axis < 3 ? "MULTISPE" : "LINEAR")
      .set(`CDELT${axis}`, 1)
      .set(`CD${axis}_${axis}`, 1)
      .set(`LTM${axis}_${axis}`, 1);
  header.set("WAT0_001", "system=multispec").set("WAT1_001", "wtype=multispec label=Wavelength units=angstroms");
  const text = axisText(rows, shape.length === 2);
  for (let at = 0; at < text.length; at += PIECE)
    header.set(`WAT2_${String(at / PIECE + 1).padStart(3, "0")}`, text.slice(at, at + PIECE));
  if (shape.length === 3) header.set("WAT3_001", "wtype=linear");
  for (const [band, name] of bandNames.entries()) header.set(`BANDID${band + 1}`, name);
  for (const [i, { order }] of rows.entries()) header.set(`ECORD${i}`, order);
  const own = new Header([...cards.filter(({ keyword }) => !header.has(keyword)), ...header]);
  writeFits(path, [{ header: own, data: new NdArray(values, shape) }]);
}
