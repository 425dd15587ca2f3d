// Works out what a change makes of an extension, without altering it.
import { type ArrayType, typeOf } from "../array/allocate.js";
import { NdArray } from "../array/ndarray.js";
import { Section } from "../array/section.js";
import { InputError } from "../base/errors.js";
import { densityFactor, spectralConverter } from "../units/spectral.js";
import { Unit } from "../units/unit.js";
import { combine, combineBits, factorBetween, type Other, type Pixels, repeatedTo, scaled } from "./arithmetic.js";
import type { Descriptors } from "./descriptors.js";
import { moveSections } from "./detector-sections.js";
import type { Extension, Operand, StoredPlanes } from "./extension.js";
import type { Change, ConversionOptions } from "./operators.js";
import { Plane } from "./plane.js";
import { asBits, asType, fitsFloat32, isInteger } from "./precision.js";
import { cutWorld, dropWorldAxis, removeWorld, transposeWorld, type World, wavelengthsOf } from "./world.js";

export interface Edit {
  readonly stored: StoredPlanes;
  readonly unit?: Unit;
  readonly world?: World;
  readonly overrides?: Partial<Descriptors>;
  /** For the attached arrays that have the data's shape. */
  readonly reshape?: (plane: Plane) => NdArray;
}

export function pixelsOf({ stored }: Pick<Extension, "stored">): Pixels {
  return { data: stored.data.read(), variance: stored.variance?.read(), mask: stored.mask?.read() };
}

export function requireOneShape(stored: StoredPlanes): StoredPlanes {
  for (const name of ["variance", "mask"] as const) {
    const shape = stored[name]?.shape;
    if (shape && shape.join() !== stored.data.shape.join()) {
      throw new InputError(
        `the ${name} is ${shape.join(" x ")} and the data are ${stored.data.shape.join(" x ")}. To change the shape, give all three to reset().`,
      );
    }
  }
  return stored;
}

function mapPlanes({ data, variance, mask }: StoredPlanes, change: (plane: Plane) => NdArray): StoredPlanes {
  const changed = (plane: Plane): Plane => new Plane(change(plane));
  return { data: changed(data), variance: variance && changed(variance), mask: mask && changed(mask) };
}

function otherOf(operand: Operand): Other {
  if (typeof operand === "number" || operand instanceof NdArray) return { data: operand };
  if (typeof operand === "object" && operand !== null) {
    if ("stored" in operand) return { ...pixelsOf(operand), unit: operand.physicalUnit };
    const { value, variance, unit } = operand;
    if (typeof value === "number" || value instanceof NdArray) {
      return { data: value, variance, unit: unit === undefined ? undefined : Unit.parse(unit) };
    }
  }
  throw new InputError(
    `${operand} is no operand. Give a number, an NdArray, an Extension or { value, unit, variance }.`,
  );
}

function conversionFactor(extension: Extension, to: Unit, { wavelength }: ConversionOptions = {}): NdArray | number {
  const from = extension.physicalUnit;
  const factorAt = from.isConvertibleTo(to) ? undefined : densityFactor(from, to);
  if (!factorAt) return factorBetween(from, to);
  const { value, unit } = wavelength ?? wavelengthsOf(extension) ?? {};
  if (value === undefined || unit === undefined) {
    throw new InputError(
      `converting ${from} to ${to} needs wavelengths, and the WCS has none. Give the option wavelength.`,
    );
  }
  const toMetres = spectralConverter(unit, "m");
  const factor = (place: number): number => factorAt(toMetres(place));
  return typeof value === "number" ? factor(value) : value.map(factor);
}

function cropEdit(extension: Extension, wanted: Section | string): Edit {
  const section = sectionOf(extension, wanted);
  const world = cutWorld(extension, section);
  const overrides = moveSections(world.header, extension.view, (part) => part.within(section), section);
  const reshape = (plane: Plane): NdArray => plane.window(section);
  return { stored: mapPlanes(extension.stored, reshape), world, overrides, reshape };
}

function sectionOf({ shape }: Extension, wanted: Section | string): Section {
  const [section, whole] = [Section.from(wanted, shape), Section.fromShape(shape)];
  if (!whole.contains(section))
    throw new InputError(`the section ${section} is not inside the array, which is ${whole}.`);
  return section;
}

/** `axis` and `index` count from 0, slowest axis first. A negative index counts from the end. */
export function sliceEdit(extension: Extension, index: number, axis: number): Edit {
  const { shape } = extension;
  const at = index < 0 ? index + shape[axis] : index;
  if (shape.length < 2 || !Number.isInteger(at) || !(at >= 0 && at < shape[axis])) {
    throw new InputError(`an array of shape ${shape.join(" x ")} has no slice ${index} along axis ${axis}.`);
  }
  const fitsAxis = shape.length - 1 - axis;
  const section = new Section(...Section.fromShape(shape).ranges.with(fitsAxis, [at, at + 1]));
  const flattened = (part?: Section): Section | undefined => part && new Section(...part.ranges.toSpliced(fitsAxis, 1));
  const world = dropWorldAxis(extension, fitsAxis, at);
  const overrides = moveSections(world.header, extension.view, (part) => flattened(part.within(section)), section);
  const reshape = (plane: Plane): NdArray => plane.window(section).reshape(shape.toSpliced(axis, 1));
  return { stored: mapPlanes(extension.stored, reshape), world, overrides, reshape };
}

export function transposeEdit(extension: Extension): Edit {
  const world = transposeWorld(extension);
  const overrides = moveSections(world.header, extension.view, (part) => part.transpose());
  const reshape = (plane: Plane): NdArray => plane.read().transpose();
  return { stored: mapPlanes(extension.stored, reshape), world, overrides, reshape };
}

/** New planes of any shape. Nothing says how a new shape lies on the sky, so it loses the WCS. */
export function resetEdit(extension: Extension, stored: StoredPlanes): Edit {
  const reshaped = requireOneShape(stored).data.shape.join() !== extension.shape.join();
  return { stored, world: reshaped ? removeWorld(extension, "the array was given another shape") : undefined };
}

/** The planes with `source` pasted in, in types that can hold both. */
export function pasteEdit(extension: Extension, wanted: Section | string, source: Operand): Edit {
  const section = sectionOf(extension, wanted);
  const other = otherOf(source);
  const filled = (value: NdArray | number): NdArray =>
    repeatedTo(typeof value === "number" ? NdArray.from([value]) : value, section.shape);
  const { stored, shape, physicalUnit } = extension;
  if (!stored.variance !== (other.variance === undefined)) {
    const [has, lacks] = stored.variance ? ["extension", "new part"] : ["new part", "extension"];
    throw new InputError(`the ${has} has a variance and the ${lacks} has none. Give one to both, or to neither.`);
  }
  const given = {
    data: filled(other.data),
    variance: other.variance === undefined ? undefined : filled(other.variance),
    mask: asBits(other.mask ? filled(other.mask) : NdArray.zeros(section.shape, Uint16Array)),
  };
  const factor = other.unit ? factorBetween(other.unit, physicalUnit) : 1;
  const piece = factor === 1 ? given : { ...scaled(given, factor), mask: given.mask };
  const pasted = (whole: NdArray, part: NdArray, wider: ArrayType): Plane => {
    const kept = asType(part, typeOf(whole.values)).values;
    const tolerance = isInteger(whole) ? 0 : 1e-7;
    const holds = part.values.every(
      (value, i) => Object.is(value, kept[i]) || Math.abs(value - kept[i]) <= tolerance * Math.abs(value),
    );
    const result = holds ? whole.copy() : asType(whole, wider);
    result.paste(section, part);
    return new Plane(result);
  };
  const real = (whole: NdArray, part: NdArray): Plane =>
    pasted(whole, part, isInteger(whole) && fitsFloat32(whole) && fitsFloat32(part) ? Float32Array : Float64Array);
  const mask = stored.mask?.read() ?? (other.mask && NdArray.zeros(shape, Uint16Array));
  return {
    stored: {
      data: real(stored.data.read(), piece.data),
      variance: stored.variance && piece.variance && real(stored.variance.read(), piece.variance),
      mask: mask && pasted(asBits(mask), piece.mask, Uint32Array),
    },
  };
}

/** `itself` is the operand whose errors are the extension's own. */
export function editFor(extension: Extension, change: Change<Operand>, itself: Extension): Edit {
  if (change.kind === "crop") return cropEdit(extension, change.section);
  const { stored } = extension;
  if (change.kind === "operate") {
    // The operator may write to what it is given, and may keep what it returns.
    const run = (name: keyof StoredPlanes): Plane | undefined =>
      stored[name] && new Plane(change.operator(stored[name].read().copy(), name).copy());
    return resetEdit(extension, { data: run("data") as Plane, variance: run("variance"), mask: run("mask") });
  }
  const pixels = pixelsOf(extension);
  const edit = ({ data, variance, mask }: Pixels, unit?: Unit): Edit => ({
    unit,
    stored: {
      data: new Plane(data),
      variance: variance && new Plane(variance),
      mask: mask === pixels.mask ? stored.mask : mask && new Plane(mask),
    },
  });
  switch (change.kind) {
    case "convert": {
      const unit = Unit.parse(change.unit);
      return edit(scaled(pixels, conversionFactor(extension, unit, change.options)), unit);
    }
    case "and":
    case "or":
    case "xor":
      return edit(combineBits(change.kind, pixels, otherOf(change.operand)));
    default: {
      const correlation = change.options?.correlation ?? (change.operand === itself ? 1 : 0);
      const first = { ...pixels, unit: extension.physicalUnit };
      const result = combine(change.kind, first, otherOf(change.operand), correlation);
      return edit(result, result.unit === first.unit ? undefined : result.unit);
    }
  }
}
