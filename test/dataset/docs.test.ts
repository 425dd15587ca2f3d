// Turns the manual's examples into programs, then type-checks and runs them.
import { spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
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

const programs = { "library.md": cheatSheet(), "from-astrodata.md": nameTable() };
const files = Object.entries(programs).map(([name, code]) => {
  const file = join(folder, name.replace(".md", ".mts"));
  const library = quote(join(ROOT, "src/index.js"));
  writeFileSync(file, `import { expect } from "vitest";\n${code.replaceAll('"nightmill"', library)}`);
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
  expect(claims).toBeGreaterThan(70);
});

test("the examples type-check, and a descriptor's type follows where it is asked", () => {
  const types = join(folder, "types.mts");
  writeFileSync(
    types,
    `import { defineDescriptors, openDataset, perExtension } from ${quote(join(ROOT, "src/index.js"))};
const own = defineDescriptors({ level: perExtension((view, _: { raw?: boolean }) => view.number("LEVEL")) });
const frame = openDataset("a.fits");
const lists: (number | undefined)[][] = [frame.describe("gain"), frame.describe(own.level, { raw: true })];
const scalars: (number | undefined)[] = [frame.at(0).describe("gain"), frame.at(0).describe(own.level), frame.describe("airmass")];
// @ts-expect-error
const notScalar: number | undefined = frame.describe("gain");
// @ts-expect-error
frame.describe(own.level, { rwa: true });
// @ts-expect-error
frame.describe("gian");`,
  );
  const compilerOptions = { noEmit: true, noUnusedLocals: false, declaration: false, rootDir: ROOT };
  const settings = {
    extends: join(ROOT, "tsconfig.json"),
    compilerOptions,
    include: [],
    files: [types, ...files.map(([, file]) => file)],
  };
  writeFileSync(join(folder, "tsconfig.json"), quote(settings));
  const { status, stdout } = spawnSync(join(ROOT, "node_modules/.bin/tsc"), ["-p", folder], { encoding: "utf8" });
  expect([stdout, status]).toEqual(["", 0]);
});
