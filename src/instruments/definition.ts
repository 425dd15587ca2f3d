import * as z from "zod/mini";
import { Section } from "../array/section.js";
import { InputError } from "../base/errors.js";
import { didYouMean } from "../base/suggest.js";
import { type Amplifier, FRAME_TYPES, type TypeClaim } from "../dataset/descriptors.js";
import type { DescriptorReaders, HeaderView, Instrument } from "../dataset/instrument.js";
import { parseSite, type Site, siteAt, siteNames } from "../sky/sites.js";
import { readToml } from "../text/toml.js";
import { generic } from "./generic.js";
import { CLOCKS, DATES } from "./timing.js";
import { binningFrom, inBeam, looseNumber, positionFrom, startFromDates, startFromJulianDates } from "./vocabulary.js";

const keywords = z.optional(
  z
    .union([z.string(), z.array(z.string())], "must be a keyword or a list of keywords, in quotes")
    .check(
      z.refine(
        (given) => [given].flat().every((keyword) => /^[ -~]*$/.test(keyword) && !/[.,;:=]\s*$/.test(keyword)),
        "must be a FITS keyword, in plain letters and with no mark after it",
      ),
    ),
);
const positive = z.optional(z.number("must be a number, without quotes").check(z.positive("must be above zero")));
const section = z
  .string('must be a section in quotes, like "[1:1024,1:1024]"')
  .check(z.refine((text) => Section.parse(text)?.ranges.length === 2, 'must be a section like "[1:1024,1:1024]"'));
const scalar = z.union([z.string(), z.number(), z.boolean()], "must be text, a number, true or false");
const conditions = z.record(z.string(), scalar, "must be a table of KEYWORD = value");

const headerShape = {
  object: keywords,
  exposure: keywords,
  filter: keywords,
  date: keywords,
  time: keywords,
  mjd: keywords,
  ra: keywords,
  dec: keywords,
  airmass: keywords,
  binning: keywords,
  read_mode: keywords,
  temperature: keywords,
  gain: keywords,
  read_noise: keywords,
  disperser: keywords,
  slit: keywords,
  exposure_unit: z.optional(z.enum(["s", "ms", "min"], 'must be "s", "ms" or "min"')),
};
const amplifierShape = { data: section, overscan: z.optional(section), gain: positive, read_noise: positive };
const detectorShape = {
  gain: positive,
  read_noise: positive,
  saturation: positive,
  pixel_scale: positive,
  size: z.optional(z.tuple([z.number(), z.number()], "must be [columns, rows]")),
  bad: z.optional(z.array(section, "must be a list of sections")),
  amplifiers: z.optional(z.array(z.strictObject(amplifierShape), "must be written as [[detector.amplifiers]]")),
};
const typeShape = { type: z.enum(FRAME_TYPES, `must be one of ${FRAME_TYPES.join(", ")}`), when: conditions };
const coordinate = z.number("must be a number, without quotes");
const siteShape = { latitude: coordinate, longitude: coordinate, altitude: z.optional(coordinate) };
const echelleShape = {
  feed: z.optional(z.enum(["fibre", "fiber", "slit"], 'must be "fibre" or "slit"')),
  dispersion_axis: z.optional(z.enum(["x", "y"], 'must be "x" or "y"')),
  order_wavelength: positive,
  order_dispersion: positive,
};
const fileShape = {
  format: z.optional(z.literal(1, "must be 1, without quotes. A later one is from a newer nightmill")),
  name: z.string("is needed, in quotes"),
  site: z.optional(
    z.union(
      [z.string(), z.strictObject(siteShape)],
      "must be an observatory's name in quotes, or { latitude = ..., longitude = ..., altitude = ... } in degrees north and east and metres",
    ),
  ),
  match: z.optional(conditions),
  header: z.optional(z.strictObject(headerShape)),
  detector: z.optional(z.strictObject(detectorShape)),
  echelle: z.optional(z.strictObject(echelleShape)),
  types: z.optional(z.array(z.strictObject(typeShape), "must be written as [[types]]")),
  defaults: z.optional(conditions),
};
const schema = z.strictObject(fileShape);
type Definition = z.infer<typeof schema>;
type Conditions = z.infer<typeof conditions>;

const KNOWN_KEYS: Record<string, object> = {
  header: headerShape,
  detector: detectorShape,
  amplifiers: amplifierShape,
  types: typeShape,
  site: siteShape,
  echelle: echelleShape,
};

function validate(path: string, content: unknown): Definition {
  const result = schema.safeParse(content);
  if (result.success) return result.data;
  const faults = result.error.issues.flatMap((issue) => {
    const place = issue.path.map((part) => (typeof part === "number" ? part + 1 : String(part))).join(".");
    if (issue.code !== "unrecognized_keys")
      return [`${place} ${issue.message === "Invalid input" ? "has the wrong form" : issue.message}.`];
    const known = Object.keys(KNOWN_KEYS[String(issue.path.findLast((part) => typeof part === "string"))] ?? fileShape);
    return issue.keys.map((key) => `${place ? `${place}.` : ""}${key} is not a setting.${didYouMean(key, known)}`);
  });
  throw new InputError(`${path}: ${faults.join(" ")}`);
}

/** Text matches without regard to case, with * for any run of characters and | between alternatives. */
function holds(view: HeaderView, wanted: Conditions): boolean {
  return Object.entries(wanted).every(([keyword, value]) => {
    if (typeof value === "number") return view.number(keyword) === value;
    if (typeof value === "boolean") return view.get(keyword) === value;
    const pattern = value.replace(/[.+?^${}()[\]\\]/g, "\\$&").replace(/\*+/g, ".*");
    return new RegExp(`^(${pattern})$`, "i").test(view.text(keyword) ?? "");
  });
}

function claimFrom(view: HeaderView, rules: Definition["types"] = []): TypeClaim | undefined {
  const rule = rules.find(({ when }) => holds(view, when));
  const reason = Object.keys(rule?.when ?? {}).map((keyword) => `${keyword} is ${view.text(keyword)}`);
  return rule && { type: rule.type, reason: reason.join(" and "), firm: true };
}

function siteOf(path: string, { site }: Definition): Site | undefined {
  if (site === undefined) return undefined;
  const named = typeof site === "string";
  const found = named ? parseSite(site) : siteAt(site.latitude, site.longitude, site.altitude);
  if (found) return found;
  throw new InputError(
    `${path}: its site is not ${named ? `a known observatory.${didYouMean(site, siteNames())}` : "on the Earth."} ` +
      "Write site = { latitude = 34.53, longitude = 127.45, altitude = 80 }, in degrees north and east and metres.",
  );
}

function readers({ header = {}, detector = {}, types }: Definition): DescriptorReaders {
  const list = (name: Exclude<keyof typeof header, "exposure_unit">): string[] =>
    [header[name] ?? []].flat().map((keyword) => keyword.toUpperCase());
  const secondsPerUnit = { s: 1, ms: 1e-3, min: 60 }[header.exposure_unit ?? "s"];
  // Sections describe one readout, and would be wrong for another binning or window.
  const fits = ({ shape }: HeaderView): boolean =>
    !detector.size || shape.join() === [...detector.size].reverse().join();
  const amplifiers = detector.amplifiers?.map(
    ({ data, overscan, gain, read_noise }): Amplifier => ({
      data: Section.parse(data) as Section,
      overscan: Section.parse(overscan ?? ""),
      gain,
      readNoiseCounts: gain && read_noise ? read_noise / gain : undefined,
    }),
  );
  const wheels = (name: "filter" | "disperser" | "slit") => (view: HeaderView) => inBeam(view, list(name));
  return {
    claimedType: (view) => claimFrom(view, types),
    object: (view) => view.text(...list("object")),
    exposureTime(view) {
      const value = looseNumber(view, list("exposure"));
      return value === undefined ? undefined : value * secondsPerUnit;
    },
    filterName: wheels("filter"),
    disperser: wheels("disperser"),
    slit: wheels("slit"),
    mjd: (view) =>
      startFromJulianDates(view, list("mjd")) ??
      (header.date || header.time
        ? startFromDates(view, header.date ? list("date") : DATES, [...list("time"), ...CLOCKS])?.mjd
        : undefined),
    position: (view) => positionFrom(view, list("ra")[0] ?? "RA", list("dec")[0] ?? "DEC"),
    airmass: (view) => looseNumber(view, list("airmass")),
    binning(view) {
      const values = list("binning").map((keyword) => view.number(keyword));
      return values.length === 2 && values[0] && values[1]
        ? `${Math.abs(values[0])}x${Math.abs(values[1])}`
        : binningFrom(view, list("binning"), []);
    },
    readMode: (view) =>
      list("read_mode")
        .flatMap((keyword) => view.text(keyword) ?? [])
        .join(" ") || undefined,
    temperatureCelsius: (view) => looseNumber(view, list("temperature")),
    gain: (view) => looseNumber(view, list("gain")) ?? detector.gain,
    readNoiseElectrons: (view) => looseNumber(view, list("read_noise")) ?? detector.read_noise,
    saturationLevel: () => detector.saturation,
    pixelScaleArcsec: (view) =>
      detector.pixel_scale && detector.pixel_scale * Number.parseInt(view.describe("binning") ?? "1", 10),
    amplifiers: (view) => (fits(view) ? amplifiers : undefined),
    badRegions: (view) => (fits(view) ? detector.bad?.map((text) => Section.parse(text) as Section) : undefined),
  };
}

function echelleReaders({ echelle }: Definition): DescriptorReaders {
  if (!echelle) return {};
  const { feed, dispersion_axis: axis, order_wavelength: orderWavelength, order_dispersion: orderDispersion } = echelle;
  return {
    technique: () => "spectroscopy",
    spectralLayout: () => "echelle",
    echelle: () => ({ feed: feed === "fiber" ? "fibre" : feed, axis, orderWavelength, orderDispersion }),
  };
}

/** Reads an instrument from a TOML file. Whatever the file leaves out, the generic instrument works out. */
export function readInstrumentFile(path: string): Instrument {
  const definition = validate(path, readToml(path));
  const { name, match, defaults, header: { exposure_unit: _, ...named } = {} } = definition;
  const site = siteOf(path, definition);
  return {
    name,
    parent: generic,
    matches: (view) => match !== undefined && holds(view, match),
    descriptors: { ...readers(definition), ...echelleReaders(definition), site: () => site },
    tags: () => [name.toUpperCase()],
    defaults,
    expectedKeywords: Object.values(named).map((each) => [each].flat().map((keyword) => keyword.toUpperCase())),
  };
}
