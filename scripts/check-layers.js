// A folder of src/ may import only from itself and from rows above its own. docs/architecture.md explains the rows.
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative, resolve, sep } from "node:path";

const ROWS = [
  ["base"],
  ["array", "units", "text"],
  ["kernels"],
  ["numerics", "fits"],
  ["sky"],
  ["dataset"],
  ["science"],
  ["formats"],
  ["steps"],
  ["recipes"],
  ["instruments"],
  ["engine", "simulate"],
  ["report", "survey"],
  ["web"],
  ["cli"],
];
// The simulator is the reducer's judge, so it may share no model code with it.
const SIMULATOR_MAY_USE = ["simulate", "base", "array", "text", "fits"];

const source = resolve(process.argv[2] ?? "src");
const folderOf = (path) => relative(source, path).split(sep)[0];
const rowOf = (folder) => ROWS.findIndex((row) => row.includes(folder));

const faults = [];
for (const name of readdirSync(source, { recursive: true })) {
  if (!/\.tsx?$/.test(name) || !name.includes(sep)) continue;
  const path = join(source, name);
  const from = folderOf(path);
  if (rowOf(from) < 0) faults.push(`${name}: the folder ${from} is in no row`);
  for (const [, target] of readFileSync(path, "utf8").matchAll(/(?:from|import)\s*\(?"(\.[^"]*)"/g)) {
    const to = folderOf(resolve(dirname(path), target));
    const allowed = from === "simulate" ? SIMULATOR_MAY_USE.includes(to) : rowOf(to) >= 0 && rowOf(to) < rowOf(from);
    if (to !== from && !allowed) faults.push(`${name}: ${from} may not import ${target}`);
  }
}
for (const fault of faults) console.error(fault);
process.exitCode = faults.length > 0 ? 1 : 0;
