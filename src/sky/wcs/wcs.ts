import type { Section } from "../../array/section.js";
import { InputError } from "../../base/errors.js";
import type { Hdu } from "../../fits/hdu.js";
import { Header } from "../../fits/header.js";
import { readAsdf, writeAsdf } from "./asdf.js";
import {
  findCelestialAxes,
  hasEquinox,
  type KeywordForm,
  referenceSystem,
  type World,
  type WorldAxis,
} from "./axes.js";
import { affine, chain, reorder, shift } from "./build.js";
import { doubtFor } from "./doubt.js";
import { evaluator } from "./evaluate.js";
import { fitKeywords } from "./fit-keywords.js";
import { inverseEvaluator } from "./invert.js";
import { identityMatrix, indices, inverted } from "./matrix.js";
import { readHeader } from "./read-header.js";
import { StandardForm } from "./standard-form.js";
import { type Evaluator, type Transform, varying } from "./transform.js";

export interface ReferenceSystem {
  /** As in RADESYS. ICRS if neither this nor the equinox is given. */
  readonly system?: string;
  readonly equinox?: number;
}

export interface TanKeywords extends ReferenceSystem {
  /** Right ascension and declination, in degrees. */
  readonly crval: readonly [number, number];
  /** Counted from 1, as in a header. */
  readonly crpix: readonly [number, number];
  /** Degrees per pixel: [[CD1_1, CD1_2], [CD2_1, CD2_2]]. */
  readonly cd: readonly [readonly [number, number], readonly [number, number]];
}

export interface WcsOptions {
  /** Keywords that contradict each other are an error. With this they are read as WCSLIB reads them, and it is told. */
  readonly onWarning?: (message: string) => void;
  /** The file's HDUs, for a header whose distortion is in look-up tables. */
  readonly hdus?: readonly Hdu[];
}

function demandCount(what: string, given: number, needed: number): void {
  if (given !== needed) throw new InputError(`This WCS needs ${needed} ${what}, and was given ${given}.`);
}

/**
 * A mapping from pixels to world coordinates. It never changes: each operation gives a new one.
 * Pixels and axes count from 0, with x first. Shapes have the slowest axis first, as arrays do.
 */
export class Wcs {
  #forward?: Evaluator;
  #backward?: Evaluator;

  private constructor(
    readonly transform: Transform,
    private readonly world: World,
    private readonly form?: KeywordForm,
    /** Whether this came from keywords marked FITS-WCS = APPROXIMATE, without the table that has the true mapping. */
    readonly approximate = false,
  ) {}

  /** Undefined if the header has no WCS. `shape` is needed only where the header has no NAXIS cards. */
  static fromHeader(
    header: Header,
    shape?: readonly number[],
    { onWarning, hdus = [] }: WcsOptions = {},
  ): Wcs | undefined {
    const read = readHeader(header, shape, doubtFor(onWarning), hdus);
    if (!read) return undefined;
    const whole = new Wcs(read.transform, read.world, read.form, header.text("FITS-WCS") === "APPROXIMATE");
    return read.fixed.reduceRight((wcs, gone, axis) => (gone ? wcs.dropAxis(axis, 0) : wcs), whole);
  }

  /** From a gwcs object under the key `wcs`, with its arrays inline. */
  static fromAsdf(text: string): Wcs {
    const { transform, world } = readAsdf(text);
    return new Wcs(transform, world);
  }

  /** A pair of axes such as RA and DEC, or GLON and GLAT, is celestial and must be in degrees. */
  static fromTransform(
    transform: Transform,
    axes: readonly WorldAxis[],
    { system, equinox }: ReferenceSystem = {},
  ): Wcs {
    demandCount("world axes", axes.length, transform.outputs);
    const celestialAxes = findCelestialAxes(axes.map(({ type }) => type));
    if (celestialAxes?.some((axis) => axes[axis].unit !== "deg")) {
      throw new InputError('Celestial axes must have the unit "deg". Scale the transform to give degrees.');
    }
    const frame = celestialAxes && hasEquinox(axes[celestialAxes[0]].type) ? referenceSystem(system, equinox) : {};
    return new Wcs(transform, { axes: axes.map(({ type, unit }) => ({ type, unit })), celestialAxes, ...frame });
  }

  /** A TAN projection in right ascension and declination. */
  static tan({ crval, crpix, cd, system, equinox }: TanKeywords): Wcs {
    const { matrix } = affine(cd);
    if (!inverted(matrix))
      throw new InputError("The CD matrix of a TAN WCS is singular. Give it a scale on both axes.");
    const axes = ["RA", "DEC"].map((type) => ({ type, unit: "deg" }));
    const world: World = { axes, celestialAxes: [0, 1], ...referenceSystem(system, equinox) };
    const form = new StandardForm({
      pixelAxes: 2,
      crpix: [...crpix],
      cd: matrix,
      axes: crval.map((value) => ({ crval: value, scaling: "linear" })),
      celestial: { code: "TAN", parameters: [] },
    });
    return new Wcs(form.transform(world), world, form);
  }

  get pixelAxisCount(): number {
    return this.transform.inputs;
  }

  /** In the order of `pixelToWorld`'s result, which is the header's. */
  get axes(): readonly WorldAxis[] {
    return this.world.axes;
  }

  /** The places of longitude and latitude among `axes`; undefined if there is no celestial pair. */
  get celestialAxes(): readonly [longitude: number, latitude: number] | undefined {
    return this.world.celestialAxes;
  }

  get system(): string | undefined {
    return this.world.system;
  }

  get equinox(): number | undefined {
    return this.world.equinox;
  }

  /** NaN where the pixel lies outside the projection or a table. */
  pixelToWorld(...pixel: number[]): number[] {
    demandCount("pixel coordinates", pixel.length, this.transform.inputs);
    this.#forward ??= evaluator(this.transform);
    return this.#forward(pixel);
  }

  /** NaN where no pixel maps to the point. */
  worldToPixel(...world: number[]): number[] {
    demandCount("world coordinates", world.length, this.transform.outputs);
    this.#backward ??= inverseEvaluator(this.transform);
    if (!this.#backward) throw new InputError("This WCS has no inverse: many pixels have the same world coordinates.");
    return this.#backward(world);
  }

  /** The WCS of a new array, given the transform from its pixels to this one's. */
  prepend(transform: Transform): Wcs {
    const form = transform.kind === "affine" && inverted(transform.matrix) ? transform : undefined;
    return new Wcs(chain(transform, this.transform), this.world, form && this.form?.prepend(form), this.approximate);
  }

  cut(section: Section): Wcs {
    demandCount("ranges in a section", section.ranges.length, this.pixelAxisCount);
    return this.prepend(shift(...section.ranges.map(([start]) => start)));
  }

  /** With the pixel axes in reverse order. The world axes keep theirs. */
  transpose(): Wcs {
    return this.prepend(reorder(indices(this.pixelAxisCount).reverse()));
  }

  /** The WCS of the slice at `index` along a pixel axis (0 is x). World axes that only it moved are left out. */
  dropAxis(axis: number, index: number): Wcs {
    const count = this.pixelAxisCount;
    if (count < 2 || !indices(count).includes(axis)) {
      throw new InputError(
        `Axis ${axis} cannot be dropped from a WCS of ${count}. Axes count from 0, and one must remain.`,
      );
    }
    const offset = indices(count).map((each) => (each === axis ? index : 0));
    const embed = identityMatrix(count).map((row) => row.toSpliced(axis, 1));
    const sliced = chain(affine(embed, offset), this.transform);
    const { axes, celestialAxes: sky } = this.world;
    const [before, after] = [this.transform, sliced].map((transform) => {
      const changes = varying(transform);
      return changes.map((own, i) => own || (sky?.includes(i) && sky.some((partner) => changes[partner])));
    });
    const lost = after.includes(true) ? indices(axes.length).filter((i) => before[i] && !after[i]) : [];
    const kept = indices(axes.length).filter((i) => !lost.includes(i));
    const world: World =
      sky && kept.includes(sky[0])
        ? { ...this.world, axes: kept.map((i) => axes[i]), celestialAxes: [kept.indexOf(sky[0]), kept.indexOf(sky[1])] }
        : { axes: kept.map((i) => axes[i]) };
    const form = this.form?.prepend(shift(...offset))?.drop(axis, lost);
    return new Wcs(chain(sliced, reorder(kept, axes.length)), world, form, this.approximate);
  }

  /**
   * Keywords for an array of this shape. If `exact` is false they are the nearest plain ones, marked
   * FITS-WCS = APPROXIMATE, and `toAsdf()` has the true mapping.
   */
  toHeader(shape: readonly number[]): { header: Header; exact: boolean } {
    demandCount("axes in a shape", shape.length, this.pixelAxisCount);
    const { form, exact = false } = this.form
      ? { form: this.form, exact: true }
      : (fitKeywords(this.transform, this.world, shape) ?? {});
    const header = form?.header(this.world) ?? new Header();
    if (!exact || this.approximate) header.set("FITS-WCS", "APPROXIMATE", "these keywords only approximate the WCS");
    return { header, exact };
  }

  /** An ASDF document in ASCII that gwcs reads, with the WCS under the key `wcs`. */
  toAsdf(): string {
    return writeAsdf(this.transform, this.world);
  }
}
