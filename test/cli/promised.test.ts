// Users' programs may rely on all that test/promised.txt lists. Add lines to it, and never take one out.
import { spawnSync } from "node:child_process";
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { declaredCommands } from "../support/commands.js";
import { ROOT, scratch } from "../support/environment.js";

const lines = readFileSync(join(ROOT, "test/promised.txt"), "utf8").split("\n");
const promised = (kind) =>
  lines.filter((line) => line.startsWith(`${kind} `)).map((line) => line.slice(kind.length + 1));

function exportedNames(path) {
  const text = readFileSync(path, "utf8");
  const lists = [...text.matchAll(/^export (?:type )?\{([^}]*)\}/gm)].map((match) => match[1]);
  const names = lists.flatMap((list) => list.split(",").flatMap((entry) => entry.match(/\w+(?=\s*$)/) ?? []));
  const passedOn = [...text.matchAll(/^export \* from "(.*)\.js"/gm)].map((match) => `${match[1]}.ts`);
  return [...names, ...passedOn.flatMap((file) => exportedNames(join(dirname(path), file)))];
}

test.each([
  ["nightmill", "src/index.ts"],
  ["nightmill/fits", "src/fits/node.ts"],
])("%s exports what is promised, and nothing by accident", (entry, source) => {
  expect(exportedNames(join(ROOT, source)).sort()).toEqual(promised(entry).sort());
});

test("the commands and their flags are those that are promised", () => {
  const declared = [...declaredCommands()].flatMap(([name, flags]) => [
    name,
    ...flags.map((flag) => `${name} ${flag}`),
  ]);
  expect(declared.sort()).toEqual(promised("command").sort());
});

test("a strict project that checks its libraries' types can import every name", () => {
  const cwd = scratch();
  mkdirSync(join(cwd, "node_modules"));
  symlinkSync(ROOT, join(cwd, "node_modules/nightmill"));
  const files = ["nightmill", "nightmill/fits"].map((entry, i) => {
    writeFileSync(join(cwd, `${i}.mts`), `export type { ${promised(entry).join(", ")} } from "${entry}";\n`);
    return `${i}.mts`;
  });
  const strictness = ["--strict", "--exactOptionalPropertyTypes", "--noUncheckedIndexedAccess"];
  const setting = ["--module", "nodenext", "--types", "node", "--typeRoots", join(ROOT, "node_modules/@types")];
  const tsc = join(ROOT, "node_modules/.bin/tsc");
  const { status, stdout } = spawnSync(tsc, ["--noEmit", ...strictness, ...setting, ...files], {
    cwd,
    encoding: "utf8",
  });
  expect(status, stdout).toBe(0);
});
