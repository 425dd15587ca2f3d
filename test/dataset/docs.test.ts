// Turns the manual's examples into programs, then type-checks and runs them.
import { spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { ROOT, scratch } from "../support/environment.js";

// Inside the package, so that the programs find its dependencies.
mkdirSync(join(ROOT, "node_modules/.cache"), { recursive: true });
const folder = mkdtempSync(join(ROOT, "node_modules/.cache/examples-"));
afterAll(() => rmSync(folder, { recursive: true }));

const page = (name) => readFileSync(join(ROOT, "docs", name), "utf8");
const blocks = (text, language) =>
  [...text.matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, "gms"))].map((match) => match[1]);
const quote = JSON.stringify;

function withAssertions(code) {
  return code
    .replace(
      /^(.*); \/\/ → (.*)$/gm,
      (line, value, expected) => `expect(${value}, ${quote(line)}).toEqual(${expected});`,
    )
    .replace(/^(.*); \/\/ throws (.*)$/gm, (_, act, cause) => `expect(() => ${act}).toThrow(${cause});`)
    .replace(/^(.*); \/\/ ≈ (.*)$/gm, (line, value, expected) => {
      const digits = /\.(\d+)/.exec(expected)[1].length;
      return `expect([${value}].flat(), ${quote(line)}).toEqual([${expected}].flat().map((n) => expect.closeTo(n, ${digits})));`;
    });
}

function cheatSheet() {
  const text = page("library.md");
  const summary = `expect(summary).toBe(${quote(blocks(text, "text")[0].trimEnd())});`;
  return [...blocks(text, "ts").map(withAssertions), summary].join("\n");
}

function nameTable() {
  const text = page("from-astrodata.md");
  const [imports, setUp] = blocks(text, "ts")[0].split("\n\n");
  const rows = text.split("\n").filter((line) => /^\| (?!astrodata \|)/.test(line));
  const checks = rows.map((row) => {
    const [, code, gives] = /^\| [^|]+ \| `([^`]+)` \|(?: `([^`]+)`)? \|$/.exec(row);
    return `{\n${setUp}\n${withAssertions(gives ? `${code}; // → ${gives}` : `${code};`)}\n}`;
  });
  return [imports, ...checks].join("\n");
}

const examples = (name) => blocks(page(name), "ts").map(withAssertions).join("\n");
const programs = {
  "library.md": cheatSheet(),
  "from-astrodata.md": nameTable(),
  "wcs.md": examples("wcs.md"),
  "fits.md": examples("fits.md"),
};
const files = Object.entries(programs).map(([name, code]) => {
  const file = join(folder, name.replace(".md", ".mts"));
  const source = code.replace(/"nightmill(\/fits)?"/g, (_, fits) =>
    quote(join(ROOT, fits ? "src/fits/node.js" : "src/index.js")),
  );
  writeFileSync(file, `import { expect } from "vitest";\n${source}`);
  return [name, file];
});

test.each(files)("the examples of %s give what it says", async (name, file) => {
  process.chdir(scratch());
  try {
    await import(file);
  } finally {
    process.chdir(ROOT);
  }
  const claims = programs[name].match(/^expect\(/gm).length;
  expect(expect.getState().assertionCalls).toBe(claims);
  expect(claims).toBeGreaterThan(["wcs.md", "fits.md"].includes(name) ? 3 : 70);
});

test("in a strict project of its own, the examples type-check, and a descriptor's type follows where it is asked", () => {
  const project = scratch();
  mkdirSync(join(project, "node_modules"));
  symlinkSync(ROOT, join(project, "node_modules/nightmill"));
  const expectation =
    "declare const expect: ((...values: unknown[]) => Record<string, Function>) & Record<string, Function>;";
  for (const [name, code] of Object.entries(programs))
    writeFileSync(join(project, `${name}.mts`), `${expectation}\n${code}`);
  writeFileSync(
    join(project, "types.mts"),
    `import { defineDescriptors, openDataset, perExtension } from "nightmill";
const own = defineDescriptors({ level: perExtension((view, _: { raw?: boolean }) => view.number("LEVEL")) });
const frame = openDataset("a.fits");
const lists: (number | undefined)[][] = [frame.describe("gain"), frame.describe(own.level, { raw: true })];
const scalars: (number | undefined)[] = [frame.at(0).describe("gain"), frame.at(0).describe(own.level), frame.describe("airmass")];
// @ts-expect-error
const notScalar: number | undefined = frame.describe("gain");
// @ts-expect-error
frame.describe(own.level, { rwa: true });
// @ts-expect-error
frame.describe("gian");
// @ts-expect-error
frame.at(0).observation;`,
  );
  // With the package's declarations checked too, and without Node's.
  const compilerOptions = {
    strict: true,
    noEmit: true,
    module: "nodenext",
    target: "es2022",
    lib: ["es2022"],
    types: [],
  };
  writeFileSync(join(project, "tsconfig.json"), quote({ compilerOptions }));
  const { status, stdout } = spawnSync(join(ROOT, "node_modules/.bin/tsc"), ["-p", project], { encoding: "utf8" });
  expect([stdout, status]).toEqual(["", 0]);
});
