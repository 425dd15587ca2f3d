import { basename } from "node:path";
import { InputError } from "../../../base/errors.js";
import { significant } from "../../../base/format.js";
import { combineOnGrid } from "./combine.js";
import { comparableTo, isPerPixel, UNIT_BEFORE_SCALING } from "./convert.js";
import { covarianceOfSums, steadyErrors, withErrors } from "./noise.js";
import { onGrid, typicalStep } from "./resample.js";
import {
  describeRange,
  fault,
  firstFrom,
  mapPlanes,
  recorded,
  type Spectrum,
  scaled,
  sliced,
  worstVerdictOf,
} from "./spectrum.js";

export interface SpliceOptions {
  /** Bring each piece to the level of those to its blue, by the flux where they overlap. */
  readonly scale?: boolean;
}

/** Planes that any piece lacks are left out. */
function joined(pieces: readonly Spectrum[]): Spectrum {
  const length = pieces.reduce((sum, { flux }) => sum + flux.length, 0);
  const join = (of: (piece: Spectrum) => ArrayLike<number> | undefined): Float64Array => {
    const all = new Float64Array(length);
    let at = 0;
    for (const piece of pieces) {
      all.set(of(piece) ?? [], at);
      at += piece.flux.length;
    }
    return all;
  };
  const reach = Math.max(...pieces.map(({ correlation }) => correlation?.length ?? 0));
  const bare = { ...pieces[0], sky: undefined, boxFlux: undefined, boxUncertainty: undefined };
  return {
    ...bare,
    ...mapPlanes(bare, (_, plane) => join((piece) => piece[plane])),
    wavelength: join(({ wavelength }) => wavelength),
    mask: Uint16Array.from(join(({ mask }) => mask)),
    correlation:
      reach > 0
        ? Array.from({ length: reach }, (_, k) => join(({ correlation }) => correlation?.[k]?.with(-1, 0)))
        : undefined,
  };
}

/** The first's flux over the second's, where both are good. */
function levelRatio(pair: readonly Spectrum[]): { ratio: number; uncertainty: number } {
  const [a, b] = pair.map((each) => steadyErrors(withErrors(each).uncertainty, each.mask));
  const weights = a.map((_, i) => (pair[0].mask[i] || pair[1].mask[i] ? 0 : 1 / (a[i] ** 2 + b[i] ** 2)));
  const sums = pair.map(({ flux }) => weights.reduce((sum, weight, i) => (weight ? sum + weight * flux[i] : sum), 0));
  const ratio = sums[0] / sums[1];
  const relative = pair.map((each, k) => Math.sqrt(covarianceOfSums(each, weights)) / sums[k]);
  return { ratio, uncertainty: Math.abs(ratio) * Math.hypot(...relative) };
}

function spliceTwo(blue: Spectrum, red: Spectrum, scale: boolean, notes: string[], history: string[]): Spectrum {
  const range = [
    red.wavelength[0],
    Math.min(...[blue, red].map(({ wavelength }) => wavelength[wavelength.length - 1])),
  ] as const;
  const [[from, to], [, redTo]] = [blue, red].map(({ wavelength }) => [
    firstFrom(wavelength, range[0]),
    firstFrom(wavelength, range[1] * (1 + 1e-12)),
  ]);
  const unscalable = (cause: string): InputError =>
    fault(red, `it cannot be scaled to the piece before it: ${cause}. Splice without --scale.`);
  if (to - from < 2 || redTo < 2) {
    if (scale) throw unscalable("they do not overlap");
    const end = blue.wavelength[blue.wavelength.length - 1];
    return joined([blue, sliced(red, firstFrom(red.wavelength, end * (1 + 1e-12)))]);
  }
  // The coarser pixels, so that nothing is made to look finer than it was measured.
  const [own, theirs] = [blue.wavelength.slice(from, to), red.wavelength.slice(0, redTo)];
  const grid = typicalStep(theirs) > 1.2 * typicalStep(own) ? theirs : own;
  const pair = [sliced(blue, Math.max(0, from - 50)), red].map((each) => onGrid(each, grid));
  const { ratio, uncertainty } = levelRatio(pair);
  const measured = `${significant(ratio)} +- ${significant(uncertainty, 2)}`;
  if (scale && !(ratio > 5 * uncertainty)) throw unscalable("they have too little good signal in common");
  if (scale) history.push(`from ${significant(range[0], 6)} Angstrom scaled by ${measured}`);
  else if (Math.abs(ratio - 1) > Math.max(0.02, 3 * uncertainty))
    notes.push(
      `${red.name}: from ${describeRange(range)}, the piece before it is ${measured} times as bright. --scale matches them.`,
    );
  const matched = (piece: Spectrum): Spectrum => (scale ? scaled(piece, () => ratio) : piece);
  const overlap = combineOnGrid([pair[0], matched(pair[1])], "mean");
  return joined([
    sliced(blue, 0, from),
    overlap,
    to < blue.flux.length ? sliced(blue, to) : matched(sliced(red, redTo)),
  ]);
}

/** One spectrum from arms, settings or echelle orders. Each keeps its own pixels, and overlaps get their inverse-variance mean. */
export function spliceSpectra(spectra: readonly Spectrum[], { scale = false }: SpliceOptions = {}): Spectrum {
  if (spectra.length < 2) throw new InputError("A splice needs two or more spectra.");
  const [first] = spectra;
  const pieces = spectra
    .map((each) => withErrors(comparableTo(each, first)))
    .sort((a, b) => a.wavelength[0] - b.wavelength[0]);
  const notes = pieces.flatMap((each) => each.notes);
  const odd = spectra.find(({ header }) => header.has(UNIT_BEFORE_SCALING));
  if (odd && !scale) throw fault(odd, "it has been scaled to 1, so its level says nothing. Splice with --scale.");
  if (isPerPixel(first))
    notes.push(
      `${first.name}: it is in counts, so the splice shows the instrument's response and each piece's pixel size.`,
    );
  const history: string[] = [];
  const whole = pieces.slice(1).reduce<Spectrum>((blue, red) => spliceTwo(blue, red, scale, notes, history), pieces[0]);
  const names = [...new Set(spectra.map(({ name }) => basename(name)))].join(", ");
  const result = {
    ...whole,
    header: first.header,
    medium: first.medium,
    unit: first.unit,
    order: undefined,
    notes: [],
  };
  return recorded(
    result,
    [`spliced from ${names}`, ...history].join("; "),
    { VERDICT: worstVerdictOf(spectra) },
    notes,
  );
}
