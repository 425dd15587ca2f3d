import { describe, expect, it } from "vitest";
import { Random } from "../../src/simulate/random.js";
import { readSpectrum } from "../../src/spectra.js";
import { fileWith, grid, worstDifference } from "./support.js";

const random = new Random(4);
const ROWS = grid(4000.25, 12.5, 80).map((at) => [at, Number((1500 + 40 * random.normal()).toFixed(2)), 40.5]);
const table = (separator, cell = String, rows = ROWS) => rows.map((row) => row.map(cell).join(separator)).join("\n");
const comma = (value) => String(value).replace(".", ",");
const utf16 = (text) => Buffer.from(`\ufeff${text}`, "utf16le");
const column = (k) => ROWS.map((row) => row[k]);

describe("text as people save it reads like the clean file", () => {
  it.each(
    Object.entries({
      clean: table(" "),
      "commas and headings": `wavelength,flux,error\n${table(",")}\n`,
      "commas and blanks": table(", "),
      "tabs, a byte-order mark and CRLF": `\ufeffWave\tFlux\tSigma\n${table("\t")}`.replaceAll("\n", "\r\n"),
      "old Mac line ends": table("  ").replaceAll("\n", "\r"),
      "UTF-16": utf16(`λ (Å)\tFlux\tErr\n${table("\t")}`),
      "UTF-16, big-endian": utf16(table(" ")).swap16(),
      "Windows-1252": Buffer.from(`Wellenlänge [Å];Fluss;Fehler\n${table(";", comma)}`, "latin1"),
      "decimal commas between blanks": table(" ", comma),
      "decimal commas in quotes": table(",", (value) => `"${comma(value)}"`),
      "grouped thousands": table(",", (value) => `"${value.toLocaleString("en")}"`),
      "grouped thousands, continental": table(";", (value) => value.toLocaleString("de")),
      "thousands set off by blanks": table("\t", (value) => value.toLocaleString("fr")),
      "title lines with numbers": `Spectrum of 2060 Chiron\n2021 03 04 night 2\n80 3\n\n${table(" ")}`,
      "a padded title and empty rows": `My star,,\n,,\nwave,flux,err\n${table(",").replace("\n", "\n,,\n\n")}\n,,\n`,
      "full-width digits": table(" ").replace("4000", "４０００"),
      "falling wavelengths": table(" ", String, ROWS.toReversed()),
      "Fortran exponents": table("   ", (value) => value.toExponential(8).replace("e", "D")),
      "bars and remarks": `% made by hand\n${table(" | ").replace("\n", " # first\n")}`,
      "trailing separators": `${table(";").replaceAll("\n", ";\n")};`,
      "other columns, in another order": `,name,FLUX_ERR,Flux,Wavelength\n${ROWS.map(([w, f, e], i) => [i, "star", e, f, w]).join("\n")}`,
      "nanometres in the heading": `# Wavelength (nm)  Flux (mJy)  Error (mJy)\n${ROWS.map(([w, f, e]) => `${w / 10} ${f} ${e}`).join("\n")}`,
      "a row of units": `wave,flux,err\num,Jy,Jy\n${ROWS.map(([w, f, e]) => [w / 1e4, f, e]).join("\n")}`,
      "a variance by name": `wave flux var\n${ROWS.map(([w, f, e]) => `${w} ${f} ${e * e}`).join("\n")}`,
      "a variance by its size": ROWS.map(([w, f, e]) => `${w} ${f} ${e * e}`).join("\n"),
      "repeated headings and a footer": `wave,flux,err\n${table(",", String, ROWS.slice(0, 9))}\nwave,flux,err\n${table(",", String, ROWS.slice(9))}\nEnd of 80 rows`,
      "IRAF's cards": `SIMPLE  =   T\nNAXIS1  =  80 / 1 2\nOBJECT  = 'HD 1 2' / name\nEND\n\n${table("  ")}`,
    }),
  )("%s", (_, content) => {
    const { wavelength, flux, uncertainty, mask } = readSpectrum(fileWith(content));
    expect([wavelength, flux, uncertainty].map((values, k) => worstDifference(values, column(k)) < 1e-12)).toEqual([
      true,
      true,
      true,
    ]);
    expect(mask.some(Boolean)).toBe(false);
  });

  it("flags missing values, however they are spelled", () => {
    const rows = ROWS.map(([w, f, e], i) => [w, ["", "NaN", "#N/A", "--"][i] ?? f, e]);
    expect([...readSpectrum(fileWith(table(",", String, rows))).mask.slice(0, 5)]).toEqual([16, 16, 16, 16, 0]);
  });

  it("notes every unit that it infers, and none that it is told", () => {
    const path = fileWith(table(" "));
    expect(readSpectrum(path).notes.join()).toMatch(/one-sigma.*read as Angstrom/);
    const told = readSpectrum(path, {
      wavelengthUnit: "nm",
      fluxUnit: "mJy",
      columns: ["wavelength", "flux", "variance"],
    });
    expect([told.notes, told.wavelength[0], told.unit, told.uncertainty[0]]).toEqual([
      [],
      40002.5,
      "mJy",
      Math.sqrt(40.5),
    ]);
  });

  it("reads frequencies as vacuum wavelengths", () => {
    const spectrum = readSpectrum(fileWith("frequency [GHz],flux [Jy]\n299792.458,1.5\n599584.916,2.5\n"));
    expect([spectrum.medium, ...spectrum.wavelength.map(Math.round), ...spectrum.flux]).toEqual([
      "vacuum",
      5000,
      10000,
      2.5,
      1.5,
    ]);
  });
});

describe("what is ambiguous or damaged is refused with its cause", () => {
  it.each([
    ["nothing", "", /no rows of numbers/],
    [
      "decimal commas between commas",
      table(",", (value) => comma(value.toFixed(2))),
      /both to divide the columns and to mark decimals/,
    ],
    ["thousands or decimals", "4,000\t12\n4,010\t13\n4,020\t11", /line 1: in 4,000, the mark may/],
    ["ultraviolet or infrared", "1200.5 1\n1800.5 2\n2400.5 1", /1200.5 to 2400.5, have no unit/],
    ["pixel numbers", "1 5.5\n2 6.5\n3 7.5", /pixel numbers/],
    ["a garbled value", table(" ").replace("4025.25", "4O25.25"), /line 3: "4O25.25" is not a number/],
    ["a garbled first row", table(" ").replace("40.5", "4x.5"), /line 1: "4x.5" is not a number/],
    ["a word in the first row", `ca.${table(" ")}`, /line 1: "ca.4000.25" is not a number/],
    ["a short row", `${table(" ")}\n5100 12`, /line 81: it has 2 values/],
    ["magnitudes of no stated kind", `wave,mag\n4000,12.5\n5000,12.1`, /Name them with --columns/],
  ])("%s", (_, content, message) => {
    expect(() => readSpectrum(fileWith(content))).toThrow(message);
  });
});
