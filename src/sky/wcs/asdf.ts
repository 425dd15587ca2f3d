// A gwcs document: a list of frames with the transforms between them.
import { readTransform } from "./asdf-read.js";
import { asdfFault, formatAsdf, listOf, parseAsdf, TAG, Tagged, type Tree, tagName, treeOf } from "./asdf-text.js";
import { transformTree } from "./asdf-write.js";
import { findCelestialAxes, referenceSystem, SPECTRAL_TYPE, standardUnit, type World, type WorldAxis } from "./axes.js";
import { chain } from "./build.js";
import { indices } from "./matrix.js";
import type { Transform } from "./transform.js";

/** The version of the `nightmill` entry, which keeps what gwcs's frames have no place for. */
const FORMAT = 1;
const SYSTEM_TAGS = new Map([
  ["ICRS", "icrs-1.1.0"],
  ["FK5", "fk5-1.0.0"],
  ["FK4", "fk4-1.0.0"],
  ["FK4-NO-E", "fk4noeterms-1.0.0"],
]);
const SPECTRAL_TYPES: Record<string, string> = {
  "em.wl": "WAVE",
  "em.freq": "FREQ",
  "em.energy": "ENER",
  "em.wavenumber": "WAVN",
};
/** Units that astropy is sure to read. Any other would make it refuse the whole document. */
const PORTABLE_UNIT = /^(Angstrom|[numck]?m|[kMG]?Hz|[kMG]?eV|k?m\/s|deg|arcmin|arcsec|mas|rad|pixel|s|d)$/;

function gwcs(name: string, fields: Tree): Tree {
  return { [TAG]: `!<tag:stsci.edu:gwcs/${name}-1.0.0>`, ...fields };
}

function frameFields(name: string, axes: readonly WorldAxis[], order: readonly number[]): Tree {
  return {
    name,
    axes_names: order.map((axis) => axes[axis].type),
    axes_order: order,
    unit: order.map(
      (axis) => new Tagged("!unit/unit-1.0.0", PORTABLE_UNIT.test(axes[axis].unit) ? axes[axis].unit : ""),
    ),
  };
}

function plainFrame(name: string, axes: readonly WorldAxis[], order: readonly number[]): Tree {
  return gwcs("frame", {
    ...frameFields(name, axes, order),
    naxes: order.length,
    axes_type: order.map(() => "SPATIAL"),
  });
}

function referenceFrame({ system = "", equinox }: World, longitudeType: string): Tree | undefined {
  const name = longitudeType === "GLON" ? "galactic-1.0.0" : longitudeType === "RA" && SYSTEM_TAGS.get(system);
  if (!name) return undefined;
  const epoch = `${system === "FK5" ? "J" : "B"}${equinox?.toFixed(3)}`;
  const attributes = name.startsWith("fk") ? { equinox: { [TAG]: "!time/time-1.1.0", scale: "tt", value: epoch } } : {};
  return { [TAG]: `!<tag:astropy.org:astropy/coordinates/frames/${name}>`, frame_attributes: attributes };
}

function worldFrame(world: World): Tree {
  const { axes, celestialAxes } = world;
  const reference = celestialAxes && referenceFrame(world, axes[celestialAxes[0]].type);
  const name = (own: string, count: number): string => (count === axes.length ? "world" : own);
  const frames = axes.flatMap(({ type, unit }, axis) => {
    if (reference && celestialAxes.includes(axis)) {
      const fields = { ...frameFields(name("sky", 2), axes, celestialAxes), reference_frame: reference };
      return axis === celestialAxes[0] ? [gwcs("celestial_frame", fields)] : [];
    }
    const spectral = (SPECTRAL_TYPE.test(type) && PORTABLE_UNIT.test(unit)) || /^(Angstrom|nm)$/.test(unit);
    const own = name(`axis${axis + 1}`, 1);
    return [spectral ? gwcs("spectral_frame", frameFields(own, axes, [axis])) : plainFrame(own, axes, [axis])];
  });
  return frames.length === 1 ? frames[0] : gwcs("composite_frame", { name: "world", frames });
}

export function writeAsdf(transform: Transform, world: World): string {
  const pixels = indices(transform.inputs).map((axis) => ({ type: "xyz"[axis] ?? `x${axis}`, unit: "pixel" }));
  const steps = [
    gwcs("step", { frame: plainFrame("pixels", pixels, indices(pixels.length)), transform: transformTree(transform) }),
    gwcs("step", { frame: worldFrame(world), transform: null }),
  ];
  const { axes, system, equinox } = world;
  const nightmill = { format: FORMAT, units: axes.map(({ unit }) => unit), system, equinox };
  return formatAsdf({ nightmill, wcs: gwcs("wcs", { name: "", steps }) });
}

function readReferenceFrame(frame: Tree): { types: string[] } & Pick<World, "system" | "equinox"> {
  const reference = treeOf(frame.reference_frame, "a celestial frame's reference frame");
  const name = tagName(reference);
  if (name === "galactic") return { types: ["GLON", "GLAT"] };
  const system = [...SYSTEM_TAGS].find(([, tag]) => tag.startsWith(`${name}-`))?.[0];
  if (!system) throw asdfFault(`the celestial frame ${name} is not supported`);
  const time = treeOf(reference.frame_attributes ?? {}, "a frame's attributes").equinox;
  const epoch = time && typeof time === "object" ? (time as Tree).value : time;
  const year = /^[JB](\d+(\.\d*)?)$/.exec(String(epoch))?.[1];
  if (epoch && !year) throw asdfFault(`the equinox ${epoch} is not of the form J2000 or B1950`);
  return { types: ["RA", "DEC"], ...referenceSystem(system, year ? Number(year) : undefined) };
}

function readWorld(outer: Tree, count: number): World {
  const frames = tagName(outer) === "composite_frame" ? listOf(outer.frames, "frames") : [outer];
  const axes: WorldAxis[] = [];
  let system: Pick<World, "system" | "equinox"> = {};
  for (const frame of frames.map((each) => treeOf(each, "a frame"))) {
    const texts = (key: string): string[] => listOf(frame[key] ?? [], key).map((item) => String(item ?? ""));
    const kind = tagName(frame);
    let [types, units] = [texts("axes_names"), texts("unit").map(standardUnit)];
    if (kind === "celestial_frame") {
      ({ types, ...system } = readReferenceFrame(frame));
      const other = units.find((unit) => unit !== "deg");
      if (other !== undefined) throw asdfFault(`a celestial frame in ${other} is not supported`);
      units = ["deg", "deg"];
    } else if (kind === "spectral_frame" && !/^[A-Z]+$/.test(types[0] ?? "")) {
      const physical = texts("axis_physical_types")[0];
      types = [Object.hasOwn(SPECTRAL_TYPES, physical) ? SPECTRAL_TYPES[physical] : (types[0] ?? "")];
    }
    const order = frame.axes_order ? texts("axes_order").map(Number) : indices(Math.max(types.length, units.length));
    for (const [k, axis] of order.entries()) {
      if (!indices(count).includes(axis) || axes[axis]) throw asdfFault("its last frame does not match its transform");
      axes[axis] = { type: types[k] ?? "", unit: units[k] ?? "" };
    }
  }
  const filled = indices(count).map((axis) => axes[axis] ?? { type: "", unit: "" });
  const celestialAxes = findCelestialAxes(filled.map(({ type, unit }) => (unit === "deg" ? type : "")));
  return { axes: filled, celestialAxes, ...system };
}

function withOwnEntry(world: World, { format, units, system, equinox }: Tree): World {
  if (typeof format !== "number") throw asdfFault("its entry nightmill has no format");
  if (format !== FORMAT) throw asdfFault(`it is in format ${format}, which needs a later version of nightmill`);
  const axes = world.axes.map(({ type, unit }, axis) => ({
    type,
    unit: unit || String(listOf(units, "units")[axis] ?? ""),
  }));
  if (world.system || typeof system !== "string") return { ...world, axes };
  return { ...world, axes, ...referenceSystem(system, typeof equinox === "number" ? equinox : undefined) };
}

export function readAsdf(text: string): { transform: Transform; world: World } {
  const document = parseAsdf(text);
  const steps = listOf(treeOf(document.wcs, 'the entry "wcs"').steps, "steps").map((step) => treeOf(step, "a step"));
  if (steps.length < 2) throw asdfFault("it has no transform");
  const transform = chain(...steps.slice(0, -1).map((step) => readTransform(step.transform)));
  const { frame } = steps[steps.length - 1];
  const world = readWorld(typeof frame === "string" ? {} : treeOf(frame, "the last frame"), transform.outputs);
  return {
    transform,
    world: document.nightmill ? withOwnEntry(world, treeOf(document.nightmill, "nightmill")) : world,
  };
}
