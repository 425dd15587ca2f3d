import { Table } from "../../array/table.js";
import type { Dataset } from "../../dataset/dataset.js";
import type { FrameFacts } from "../frame.js";

const SETUP_TABLE = "SETUP";

type Recorded = Pick<FrameFacts, "setup" | "traits">;

// FITS tables hold only ASCII.
const asciiJson = (value: unknown): string =>
  JSON.stringify(value).replace(/[^ -~]/g, (letter) => `\\u${letter.charCodeAt(0).toString(16).padStart(4, "0")}`);

/** Records in a master the set-up of its raw frames, since the keywords that told of it do not survive reduction. */
export function withSetupTable(master: Dataset, kind: string, { setup, traits }: Recorded): Dataset {
  if (master.tables.has(SETUP_TABLE)) return master;
  // A master is matched by its own trimmed size, but a fringe frame's amplifiers are tiled and so tell nothing.
  const groups = { setup: { ...setup, size: kind === "fringe" ? setup.size : undefined }, traits };
  const rows = Object.entries(groups).flatMap(([group, values = {}]) =>
    Object.entries(values).flatMap(([name, value]) => (value === undefined ? [] : [[group, name, asciiJson(value)]])),
  );
  if (rows.length === 0) return master;
  const table = new Table(["part", "name", "value"].map((name, i) => ({ name, values: rows.map((row) => row[i]) })));
  return master.derive({ tables: new Map([...master.tables, [SETUP_TABLE, table]]), arrays: master.arrays });
}

/** What the headers gave, put right by the master's own record if it has one. */
export function withRecordedSetup(dataset: Dataset, read: Recorded): Recorded {
  const table = dataset.tables.get(SETUP_TABLE);
  if (table?.names.join() !== "part,name,value") return read;
  const group = (wanted: string): object =>
    Object.fromEntries(
      [...table].filter(({ part }) => part === wanted).map(({ name, value }) => [name, JSON.parse(String(value))]),
    );
  return { setup: { size: read.setup.size, ...group("setup") }, traits: { ...group("traits") } };
}
