import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { Dataset } from "../../src/dataset/dataset.js";
import { Header } from "../../src/index.js";
import { readInstrumentFile } from "../../src/instruments/definition.js";
import { generic } from "../../src/instruments/generic.js";
import { separationArcsec } from "../../src/sky/angles.js";
import { modelExtinction, readExtinctionFile, siteExtinction } from "../../src/sky/extinction.js";
import { parseSite, siteNamed, siteNames } from "../../src/sky/sites.js";
import { scratch } from "../support/environment.js";

const frameOf = (cards, instrument = generic) => new Dataset({ path: "a.fits", phu: Header.from(cards), instrument });
const saved = (name, content) => {
  const path = join(scratch(), name);
  writeFileSync(path, content);
  return path;
};

test.each([
  [{ TELESCOP: "ESO-NTT" }, "La Silla"],
  [{ TELESCOP: "ESO-VLT-U2" }, "Paranal"],
  [{ TELESCOP: "Keck II" }, "Mauna Kea"],
  [{ OBSERVAT: "Gemini-South" }, "Cerro Pachon"],
  [{ TELESCOP: "NOT" }, "La Palma"],
  [{ VERSION: "kastb" }, "Lick"],
  [{ INSTRUME: "MIKE-Blue" }, "Las Campanas"],
  [{ INSTRUME: "SEDM-P60" }, "Palomar"],
  [{ "OBSGEO-X": -5464075.2, "OBSGEO-Y": -2493028.0, "OBSGEO-Z": 2150659.5 }, "Mauna Kea"],
  [{ LATITUDE: "28:45:43", LONGITUD: "17:52:39" }, "La Palma"],
  [{ "LAT-OBS": -31.27336, "LONG-OBS": 210.9388 }, "Siding Spring"],
  [{ TELESCOP: "not connected" }, undefined],
  [{ TELESCOP: "Losmandy Gemini", ORIGIN: "KPNO-IRAF", SITELAT: 0, SITELONG: 0 }, undefined],
])("%j is at %s", (cards, name) => expect(frameOf(cards).describe("site")?.name).toBe(name));

test.each([
  [{ SITELAT: "34 31 35", SITELONG: "127 26 48" }, 34.5264, 127.4467],
  [{ SITELAT: "-00:30:00", SITELONG: "78 30 00 W" }, -0.5, -78.5],
  [{ GEOLAT: "S33.5", GEOLON: "290,5" }, -33.5, -69.5],
  [{ OBSLAT: "10d30m00s", OBSLONG: 20 }, 10.5, 20],
])("%j is read as %d north, %d east", (cards, north, east) => {
  const site = frameOf(cards).describe("site");
  expect(site.latitudeDegrees).toBeCloseTo(north, 3);
  expect(site.longitudeDegrees).toBeCloseTo(east, 3);
});

test("a comment tells which way longitude is counted", () => {
  const east = (comment) => {
    const frame = frameOf({ LATITUDE: 45 });
    frame.phu.set("LONGITUD", 100, comment);
    return frame.describe("site").longitudeDegrees;
  };
  expect(["degrees west", "East positive", "west is negative", ""].map(east)).toEqual([-100, 100, 100, 100]);
});

test("every listed site answers to its own name, and a user may type coordinates", () => {
  for (const name of siteNames()) expect(siteNamed(name).name).toBe(name);
  for (const text of ["34.5, 127.25, 80", "34.5,127.25,80", "34,5; 127,25; 80 m", "34:30:00 127:15:00 80"])
    expect(parseSite(text)).toMatchObject({ latitudeDegrees: 34.5, longitudeDegrees: 127.25, altitudeMetres: 80 });
  expect(parseSite("127.25, 34.5")).toBeUndefined();
});

test("an instrument file states its site, and a wrong one is refused", () => {
  const siteOf = (line) =>
    frameOf({ TELESCOP: "Keck" }, readInstrumentFile(saved("a.toml", `name = "a"\n${line}`))).describe("site");
  expect(siteOf('site = "calar alto"').altitudeMetres).toBe(2168);
  expect(siteOf("[site]\nlatitude = 10\nlongitude = 350").longitudeDegrees).toBe(-10);
  expect(() => siteOf('site = "Paranall"')).toThrow(/Did you mean Paranal/);
});

test("a position of another equinox is precessed", () => {
  const position = frameOf({ RA: "12:34:54.7", DEC: "+25:20:30", EQUINOX: 1950 }).describe("position");
  expect(separationArcsec(position, { raDegrees: 189.34798, decDegrees: 25.06663 })).toBeLessThan(5);
});

test.each(["Mauna Kea", "Cerro Tololo", "Kitt Peak", "La Silla", "Paranal", "La Palma", "Palomar", "Siding Spring"])(
  "the model is near the measured curve of %s",
  (name) => {
    const site = siteNamed(name);
    const [measured, model] = [siteExtinction(site), modelExtinction(site.altitudeMetres)];
    expect(measured).toMatchObject({ name, source: "site" });
    for (let angstrom = 3700; angstrom < 13_000; angstrom += 100)
      expect(Math.abs(measured.at(angstrom) - model.at(angstrom)), `${angstrom}`).toBeLessThan(
        angstrom < 4500 ? 0.08 : 0.06,
      );
  },
);

test("a site takes a neighbour's curve, or the model, and says which", () => {
  expect(siteExtinction(siteNamed("Magellan")).name).toBe("La Silla");
  expect(siteExtinction(siteNamed("Lick")).description).toMatch(/model .* 1290 m, not a measurement/);
  expect(siteExtinction(undefined).description).toMatch(/assumed/);
});

test.each([
  ["plain", "# my site\n3500 0.6\n5000 0.2\n8000 0.05\n"],
  ["nm, CSV, falling", 'Extinction 2024\n"nm","k"\n800,0.05\n\n500,0.2\n350,0.6\n,\n'],
  ["decimal commas", "lambda;k\r\n3500;0,6\r\n5000;0,2\r\n8000;0,05\r\n"],
  ["decimal commas and spaces", "3500 0,6\n5000 0,2\n8000 0,05\n"],
  ["quoted decimal commas", '3500,"0,6"\n5000,"0,2"\n8000,"0,05"\n'],
  ["microns in UTF-16", Buffer.from("\ufeffµm\tk\n0.35\t0.6\n0.5\t0.2\n0.8\t5e-2\n", "utf16le")],
])("a user's curve: %s", (_, content) => {
  const curve = readExtinctionFile(saved("k.txt", content));
  expect([3500, 4250, 8000].map((angstrom) => Number(curve.at(angstrom).toFixed(6)))).toEqual([0.6, 0.4, 0.05]);
});

test.each([
  ["3500 0.55\n5000 0.8\n8000 0.95\n", /transmission/],
  ["3500 0.6\n5000 O.2\n6000 0.1\n8000 0.05\n", /line 2/],
  ["3500,0,6\n5000,0,2\n8000,0,05\n", /decimal/],
  ["nothing\n", /no rows of numbers/],
])("a faulty curve is refused: %j", (content, cause) =>
  expect(() => readExtinctionFile(saved("k.txt", content))).toThrow(cause),
);
