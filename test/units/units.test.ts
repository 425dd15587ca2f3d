import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { convertSpectralCoordinate, convertValue } from "../../src/units/spectral.js";
import { Unit } from "../../src/units/unit.js";
import { lacks, python } from "../support/environment.js";

test.each([
  ["ADU", "adu"],
  ["DN", "adu"],
  ["ELECTRONS/S", "electron s-1"],
  ["e-/s", "electron s-1"],
  ["counts / pixel", "count pixel-1"],
  ["JY/BEAM", "Jy beam-1"],
  ["KM/S", "km s-1"],
  ["UNITLESS", "1"],
  ["Angstroms", "Angstrom"],
  ["erg/cm2/s/A/arcsec2", "erg cm-2 s-1 Angstrom-1 arcsec-2"],
  ["erg/(s*cm**2*Angstrom)/ADU", "erg s-1 cm-2 Angstrom-1 adu-1"],
  ["1E-17 erg/s/cm^2/Ang", "10**-17 erg s-1 cm-2 Angstrom-1"],
  ["10**(-20)*erg/s/cm**2/Angstrom", "10**-20 erg s-1 cm-2 Angstrom-1"],
  ["10-3 W.m-2.um-1", "10**-3 W m-2 um-1"],
  ["W m⁻² µm⁻¹", "W m-2 um-1"],
  ["erg s^{-1} Å^{-1}", "erg s-1 Angstrom-1"],
  ["V/sqrt(Hz)", "V Hz**(-1/2)"],
  ["/s", "s-1"],
])("the header's %s is %s", (text, written) => {
  expect(String(Unit.parse(text))).toBe(written);
});

test.each([
  ["erg/cm2 s", /ambiguous/],
  ["MJY/SR", /MJY is unknown/],
  ["electorn", /Did you mean electron/],
  ["log(Hz)", /not a product/],
  ["(m/s", /not closed/],
  ["m/s)", /not opened/],
  ["m/", /ends too soon/],
  ["0 m", /zero/],
])("%s is refused, but as a header's unit it matches itself", (text, cause) => {
  expect(() => Unit.parse(text)).toThrow(cause);
  const unit = Unit.fromHeader(text);
  expect(unit.factorTo(Unit.fromHeader(text))).toBe(1);
  expect(["m", "m/s", "Jy/sr", "erg/cm2/s", "Hz", "1"].filter((other) => unit.isConvertibleTo(other))).toEqual([]);
});

test.each([
  ["adu", "electron"],
  ["deg", "1"],
  ["Jy", "Jy/sr"],
  ["Jy", "W/Hz"],
  ["m", "m2"],
  ["mag/arcsec2", "mag/deg2"],
  ["electron/s/nm", "electron/s/Hz"],
])("%s does not convert to %s", (from, to) => {
  expect(() => convertValue(1, from, to, { value: 500, unit: "nm" })).toThrow(/cannot be converted/);
});

test("a flux density needs its wavelength", () => {
  expect(() => convertValue(1, "Jy", "W/m2/nm")).toThrow(/depends on the wavelength/);
});

const SYMBOLS =
  `m km um Angstrom AU Mpc lyr solRad s ms min h d Gyr g kg solMass K mK rad deg arcmin arcsec mas sr GHz mHz J
  erg keV W solLum N hPa mV uG T Jy mJy MJy R adu electron photon count pixel beam`.split(/\s+/);
const product = fc
  .array(fc.tuple(fc.constantFrom(...SYMBOLS), fc.constantFrom(1, 2, -1, -2, 0.5, -1.5)), {
    minLength: 1,
    maxLength: 3,
  })
  .map((terms) => terms.map(([symbol, power]) => `${symbol}**(${power})`).join(" "));

test("a written unit reads back the same", () => {
  const property = fc.property(fc.constantFrom("", "1e-17 ", "2.5 "), product, (factor, text) => {
    const unit = Unit.parse(factor + text);
    expect(Unit.parse(String(unit)).equals(unit)).toBe(true);
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

describe.skipIf(lacks("python:astropy"))("against astropy", () => {
  const ask = (expression, cases) =>
    python(
      `import astropy.units as u\nresult = [${expression} for a, b in json.loads(args[0])]`,
      JSON.stringify(cases),
    );
  const pairs = (list) => list.flatMap((a) => list.map((b) => [a, b]));

  test("it reads what we write, and finds the same sizes and the same compatible pairs", () => {
    const texts = [...SYMBOLS, ...fc.sample(product, { seed: 2, numRuns: 100 }).map((text) => `1e-17 ${text}`)];
    const written = texts.map((text) => [text, String(Unit.parse(text))]);
    const cases = [...written, ...pairs(SYMBOLS)];
    const factors = ask("u.Unit(a).to(b) if u.Unit(a).is_equivalent(b) else None", cases);
    for (const [i, [from, to]] of cases.entries()) {
      expect(Unit.parse(from).isConvertibleTo(to), `${from} to ${to}`).toBe(factors[i] !== null);
      if (factors[i]) expect(Unit.parse(from).factorTo(to) / factors[i], `${from} to ${to}`).toBeCloseTo(1, 10);
    }
  });

  test("flux densities", () => {
    const cases = [
      ...pairs(["mJy", "erg/s/cm2/Angstrom", "W/m2/nm", "W/m2", "photon/s/cm2/Angstrom", "photon/s/m2/Hz"]),
      ...pairs(["MJy/sr", "erg/s/cm2/Angstrom/arcsec2"]),
      ...pairs(["W/Hz", "erg/s/Angstrom", "solLum"]),
    ];
    // By way of energy per wavelength, since astropy does not join every pair directly.
    const via =
      "u.erg / u.s / u.AA / (u.cm**2 if 'm2' in a + b or 'Jy' in a else 1) / (u.sr if 'sr' in a or 'arcsec' in a else 1)";
    const density = "u.spectral_density(656.3 * u.nm)";
    const values = ask(`(3 * u.Unit(a)).to(${via}, ${density}).to_value(b, ${density})`, cases);
    for (const [i, [from, to]] of cases.entries()) {
      const ours = convertValue(3, from, to, { value: 6563, unit: "Angstrom" });
      expect(ours / values[i], `${from} to ${to}`).toBeCloseTo(1, 10);
    }
  });

  test("spectral coordinates", () => {
    const cases = pairs(["nm", "Angstrom", "GHz", "keV", "cm-1"]);
    const values = ask("(7 * u.Unit(a)).to_value(b, u.spectral())", cases);
    for (const [i, [from, to]] of cases.entries()) {
      expect(convertSpectralCoordinate(7, from, to) / values[i], `${from} to ${to}`).toBeCloseTo(1, 10);
    }
  });
});

test("photons per keV carry the same energy as the flux per hertz", () => {
  // One photon per keV, at 1 keV, is Planck's constant per hertz.
  const flux = convertValue(1, "photon/s/m2/keV", "W/m2/Hz", { value: 1, unit: "keV" });
  expect(flux / 6.62607015e-34).toBeCloseTo(1, 12);
});
