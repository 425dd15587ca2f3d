import { expect, test } from "vitest";
import { Header, Table } from "../../src/fits/index.js";

const catalogue = () =>
  new Table(
    [
      { name: "Id", values: ["a", "b", "c", "d"] },
      { name: "zmag", values: [17.5, NaN, 19, 16], unit: "mag" },
      { name: "hits", values: Uint8Array.of(1, 2, 2, 1) },
      { name: "xy", values: Float32Array.of(0, 1, 2, 3, 4, 5, 6, 7), repeat: 2 },
      { name: "trail", values: [Int16Array.of(1), Int16Array.of(), Int16Array.of(2, 3), Int16Array.of(4)] },
      { name: "source", values: BigInt64Array.of(2n ** 60n + 1n, -1n, 3n, 4n), nullValue: -1n },
    ],
    Header.from({ ORIGIN: "here" }),
  );

test("cells, rows and columns are found by name in any case", () => {
  const table = catalogue();
  expect(table.get(-1, "ZMAG")).toBe(16);
  expect(table.row(1)).toEqual({
    Id: "b",
    zmag: NaN,
    hits: 2,
    xy: Float32Array.of(2, 3),
    trail: Int16Array.of(),
    source: null,
  });
  expect([...table.numbers("source")]).toEqual([2 ** 60, NaN, 3, 4]);
  expect([...table].map(({ Id }) => Id)).toEqual(table.strings("id"));
  expect(() => table.get(4, "zmag")).toThrow(/no row 4/);
  expect(() => table.column("zmg")).toThrow(/Did you mean zmag/);
});

test("selections keep units and meta, and share nothing with the table", () => {
  const table = catalogue();
  expect(table.select("zmag", "Id").names).toEqual(["zmag", "Id"]);
  expect(table.slice(1, 3).column("xy").values).toEqual(Float32Array.of(2, 3, 4, 5));
  expect(table.where("zmag", (zmag) => zmag < 18).strings("Id")).toEqual(["a", "d"]);
  expect(table.filter(({ hits, Id }) => hits === 2 && Id !== "b").get(0, "trail")).toEqual(Int16Array.of(2, 3));
  for (const part of [table.copy(), table.take([0]), table.select("zmag", "trail")]) {
    expect([part.column("zmag").unit, part.meta.get("ORIGIN")]).toEqual(["mag", "here"]);
    part.set(0, "zmag", 0).meta.set("ORIGIN", "there");
    part.column("trail").values[0][0] = 9;
  }
  expect([...table]).toEqual([...catalogue()]);
  expect(table.meta.get("ORIGIN")).toBe("here");
});

test("sorting is stable, takes several keys and puts missing values last", () => {
  const order = (...args) =>
    catalogue()
      .sortedBy(...args)
      .strings("Id")
      .join("");
  expect([order("zmag"), order("zmag", { descending: true }), order("hits"), order(["hits", "source"])]).toEqual([
    "dacb",
    "cadb",
    "adbc",
    "dacb",
  ]);
});

test("columns and rows are added, renamed and removed", () => {
  const table = catalogue()
    .removeColumns("xy")
    .renameColumn("hits", "n")
    .addColumn({ name: "ok", values: [true, false, null, true] });
  table
    .addRow(["e", 20, 3, [5, 6, 7], null, false])
    .addRow({ id: "f", zmag: null, n: 0, trail: [], source: 7, ok: true });
  table.removeRows([0, 1, 2, 3]).set(1, "trail", [8]);
  expect([...table]).toEqual([
    { Id: "e", zmag: 20, n: 3, trail: Int16Array.of(5, 6, 7), source: null, ok: false },
    { Id: "f", zmag: NaN, n: 0, trail: Int16Array.of(8), source: 7n, ok: true },
  ]);
  expect(String(Table.from({ name: [], flux: [] }).addRow(["Vega", 1.5]))).toBe("name  flux\nVega   1.5");
});

test.each([
  [(table) => table.set(0, "hits", 256), /hits \(Uint8Array\) cannot hold 256/],
  [(table) => table.set(0, "hits", 1.5), /cannot hold 1.5/],
  [(table) => table.set(0, "zmag", "bright"), /cannot hold "bright"/],
  [(table) => table.set(0, "Id", 3), /cannot hold 3/],
  [(table) => table.set(0, "source", 2n ** 63n), /cannot hold/],
  [(table) => table.set(0, "xy", [1]), /holds 2 values, not 1/],
  [(table) => table.addRow(["e", 1, -1, [0, 0], [], 1]), /cannot hold -1/],
  [(table) => table.addRow({ Id: "e" }), /no cell for column zmag/],
  [(table) => table.addColumn({ name: "ID", values: [1, 2, 3, 4] }), /already has/],
  [(table) => table.addColumn({ name: "short", values: [1] }), /1 rows, not 4/],
  [(table) => table.addColumn({ name: "mixed", values: [1, "2", 3, 4] }), /mixes/],
])("a refused edit leaves the table as it was (%#)", (edit, message) => {
  const table = catalogue();
  expect(() => edit(table)).toThrow(message);
  expect([...table]).toEqual([...catalogue()]);
});
