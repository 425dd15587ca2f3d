/** Powers of the base units. Counted things (adu, electron, pixel...) are bases of their own, so none passes for another. */
export type Dimensions = Readonly<Record<string, number>>;

export interface Definition {
  /** In base units. */
  readonly size: number;
  readonly dimensions: Dimensions;
}

// Exact in the SI of 2019, and by IAU 2012 B2 and 2015 B2, B3.
export const LIGHT_SPEED = 299_792_458;
export const LIGHT_SPEED_KM = LIGHT_SPEED / 1000;
export const PLANCK = 6.626_070_15e-34;
const ELECTRON_VOLT = 1.602_176_634e-19;
const ASTRONOMICAL_UNIT = 149_597_870_700;
const JULIAN_YEAR = 31_557_600;
const ARCSECOND = Math.PI / 648_000;

const ENERGY = { kg: 1, m: 2, s: -2 };
const POWER = { kg: 1, m: 2, s: -3 };
const base = (name: string): Definition => ({ size: 1, dimensions: { [name]: 1 } });
const of = (size: number, dimensions: Dimensions): Definition => ({ size, dimensions });

const PREFIXABLE: Record<string, Definition> = {
  m: base("m"),
  s: base("s"),
  K: base("K"),
  A: base("A"),
  mol: base("mol"),
  rad: base("rad"),
  mag: base("mag"),
  g: of(1e-3, { kg: 1 }),
  sr: of(1, { rad: 2 }),
  Hz: of(1, { s: -1 }),
  J: of(1, ENERGY),
  eV: of(ELECTRON_VOLT, ENERGY),
  W: of(1, POWER),
  V: of(1, { ...POWER, A: -1 }),
  N: of(1, { kg: 1, m: 1, s: -2 }),
  Pa: of(1, { kg: 1, m: -1, s: -2 }),
  T: of(1, { kg: 1, s: -2, A: -1 }),
  G: of(1e-4, { kg: 1, s: -2, A: -1 }),
  Jy: of(1e-26, { kg: 1, s: -2 }),
  R: of(1e10 / (4 * Math.PI), { photon: 1, m: -2, s: -1, rad: -2 }),
  pc: of(ASTRONOMICAL_UNIT / ARCSECOND, { m: 1 }),
  yr: of(JULIAN_YEAR, { s: 1 }),
};

const PLAIN: Record<string, Definition> = {
  ...Object.fromEntries(
    ["adu", "electron", "photon", "count", "pixel", "voxel", "beam", "bin", "chan"].map((name) => [name, base(name)]),
  ),
  Angstrom: of(1e-10, { m: 1 }),
  AU: of(ASTRONOMICAL_UNIT, { m: 1 }),
  lyr: of(LIGHT_SPEED * JULIAN_YEAR, { m: 1 }),
  solRad: of(6.957e8, { m: 1 }),
  solLum: of(3.828e26, POWER),
  // The nominal GM of the Sun over CODATA 2018's G.
  solMass: of(1.327_124_4e20 / 6.6743e-11, { kg: 1 }),
  erg: of(1e-7, ENERGY),
  min: of(60, { s: 1 }),
  h: of(3600, { s: 1 }),
  d: of(86_400, { s: 1 }),
  deg: of(3600 * ARCSECOND, { rad: 1 }),
  arcmin: of(60 * ARCSECOND, { rad: 1 }),
  arcsec: of(ARCSECOND, { rad: 1 }),
  mas: of(ARCSECOND / 1000, { rad: 1 }),
  "%": of(0.01, {}),
};

const PREFIXES = { y: -24, z: -21, a: -18, f: -15, p: -12, n: -9, u: -6, m: -3, c: -2, d: -1, da: 1, h: 2, k: 3 };
const LARGE_PREFIXES = { M: 6, G: 9, T: 12, P: 15, E: 18, Z: 21, Y: 24 };

const DEFINITIONS = new Map<string, Definition>([
  ...Object.entries({ ...PREFIXES, ...LARGE_PREFIXES }).flatMap(([prefix, exponent]) =>
    Object.entries(PREFIXABLE).map(([name, { size, dimensions }]): [string, Definition] => [
      prefix + name,
      of(size * Number(`1e${exponent}`), dimensions),
    ]),
  ),
  ...Object.entries({ ...PREFIXABLE, ...PLAIN }),
]);

// As headers spell them, in any case. MJY is absent on purpose: it could be milli or mega.
const SPELLINGS: Record<string, string> = {
  "": "unitless dimensionless none ratio",
  adu: "adu adus dn",
  electron: "electron electrons e- e",
  photon: "photon photons ph phot",
  count: "count counts ct cts",
  pixel: "pixel pixels pix px",
  beam: "beam",
  Angstrom: "angstrom angstroms ang aa å",
  nm: "nm nanometer nanometers nanometre nanometres",
  um: "um μm micron microns micrometer micrometers",
  cm: "cm",
  m: "m meter meters metre metres",
  km: "km",
  AU: "au",
  pc: "pc parsec parsecs",
  s: "s sec secs second seconds",
  min: "min minute minutes",
  h: "hr hour hours",
  d: "day days",
  yr: "yr year years",
  deg: "deg degree degrees",
  arcmin: "arcmin arcmins",
  arcsec: "arcsec arcsecs arcsecond arcseconds",
  rad: "rad radian radians",
  sr: "sr steradian",
  Hz: "hz",
  kHz: "khz",
  GHz: "ghz",
  erg: "erg ergs",
  W: "watt watts",
  Jy: "jy jansky",
  K: "kelvin",
  mag: "mag mags magnitude magnitudes",
  "%": "percent",
};
const ALIASES = new Map(
  Object.entries(SPELLINGS).flatMap(([symbol, words]) => words.split(" ").map((word) => [word, symbol])),
);

/** The standard symbol for a word: "" for no unit at all, undefined for a word that is not known. */
export function standardSymbol(word: string): string | undefined {
  if (word === "MHZ") return "MHz";
  const plain = word.replace(/^μ/, "u");
  return DEFINITIONS.has(plain) ? plain : ALIASES.get(word.toLowerCase());
}

/** An unknown symbol is a base of its own: it cancels against itself and converts to nothing else. */
export function definitionOf(symbol: string): Definition {
  return DEFINITIONS.get(symbol) ?? base(`?${symbol}`);
}

export function commonSymbols(): string[] {
  return Object.keys({ ...PREFIXABLE, ...PLAIN, ...SPELLINGS }).filter(Boolean);
}
