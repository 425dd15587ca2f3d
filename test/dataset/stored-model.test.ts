import { join } from "node:path";
import { expect, test } from "vitest";
import { createDataset, openDataset, Table } from "../../src/index.js";
import { modelTable, storedModel } from "../../src/steps/stored-model.js";
import { fitsverifyErrors, lacks, scratch } from "../support/environment.js";

function masterWith(table) {
  const path = join(scratch(), "arc.fits");
  createDataset({ tables: { MODEL: table } }).write(path);
  return openDataset(path);
}

test.skipIf(lacks("fitsverify"))("a master's model of any length and text comes back, and CFITSIO reads it", () => {
  const model = { name: "5 Å off ".repeat(999), path: Array.from({ length: 5000 }, (_, i) => i / 7) };
  const master = masterWith(modelTable(model));
  expect(storedModel(master, "MODEL", "echelle arc")).toEqual({ ...model, format: 1 });
  expect(fitsverifyErrors(master.path)).toBe("");
});

test.each([
  ['{"format":2}', /arc.fits: its MODEL has format 2, from a later nightmill/],
  ['{"format":1,"pa', /arc.fits: it is no echelle arc that nightmill made/],
])("the model %s is refused", (text, message) => {
  expect(() => storedModel(masterWith(Table.from({ JSON: [text] })), "MODEL", "echelle arc")).toThrow(message);
});
