import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { Header, NdArray, writeFits } from "../../src/index.js";
import { SETTABLE } from "../../src/steps/index.js";
import { FRAME_PARAMETERS } from "../../src/steps/step.js";
import { declaredCommands } from "../support/commands.js";
import { cli, ROOT, scratch } from "../support/environment.js";

const PAGES = readdirSync(join(ROOT, "docs")).flatMap((name) => (name.endsWith(".md") ? [`docs/${name}`] : []));
const read = (page) => readFileSync(join(ROOT, page), "utf8");
const prose = (page) => read(page).replace(/^```.*?^```/gms, "");
const matches = (text, pattern) => [...text.matchAll(pattern)].map((match) => match[1]);
const faultsOf = (check) => ["README.md", ...PAGES].flatMap((page) => check(page).map((fault) => `${page}: ${fault}`));

const anchorsOf = (page) =>
  matches(prose(page), /^#+ (.*)/gm).map((title) =>
    title
      .toLowerCase()
      .replace(/[^\p{L}\d _-]/gu, "")
      .replaceAll(" ", "-"),
  );

test("the README lists every page", () => {
  expect(PAGES.filter((page) => !read("README.md").includes(`(${page})`))).toEqual([]);
});

test("every link leads to a file, and to a heading in it", () => {
  const broken = (page) =>
    matches(prose(page), /\]\((?!https?:)([^)\s]+)\)/g).filter((link) => {
      const [file, anchor] = link.split("#");
      const target = file ? join(dirname(page), file) : page;
      return !existsSync(join(ROOT, target)) || (anchor && !anchorsOf(target).includes(anchor));
    });
  expect(faultsOf(broken)).toEqual([]);
});

test("every command, flag and setting in an example exists", () => {
  const commands = declaredCommands();
  const declares = (step, name) =>
    SETTABLE.some((each) => (!step || each.name === step) && (name in each.parameters || name in FRAME_PARAMETERS));
  const unknown = (page) => {
    const script = matches(read(page), /^```sh\n(.*?)^```/gms).join("");
    const lines = matches(script.replace(/\\\n| #.*/g, ""), /(?<![\w/-])nightmill ([^\n|&]*)/g);
    const settings = [...read(page).matchAll(/--set (?:([a-z]\w*):)?(\w+)(?:@\w+)?=(?!value)/g)];
    return [
      ...lines.flatMap((line) => {
        const words = line.split(/[\s[\]]+/);
        const path = [words[0], `${words[0]} ${words[1]}`].filter((name) => commands.has(name));
        const flags = ["--help", ...path.flatMap((name) => commands.get(name))];
        const given = words.flatMap((word) => /^--?[a-z][\w-]*/.exec(word) ?? []);
        return path.length > 0 || words[0] === "--help" ? given.filter((flag) => !flags.includes(flag)) : [line];
      }),
      ...settings.flatMap(([text, step, name]) => (declares(step, name) ? [] : [text])),
    ];
  };
  expect(faultsOf(unknown)).toEqual([]);
});

test.each([
  ["toml", "mine.toml", 1.5],
  ["js", "mine.mjs", 42],
])("the manual's instrument in %s works in a folder where nothing is installed", (language, file, exposure) => {
  const cwd = scratch();
  const section = PAGES.map(read).join("").split("# Adding a telescope")[1];
  writeFileSync(join(cwd, file), matches(section, new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, "gms"))[0]);
  const header = Header.from({ SHUTTIME: 1500, TSTART: 8, TSTOP: 50 });
  writeFits(join(cwd, "a.fits"), [{ header, data: NdArray.zeros([32, 32]) }]);
  const { stdout, stderr } = cli(["log", "a.fits", "--instrument", file, "--json"], { cwd });
  expect(JSON.parse(stdout || "null"), stderr).toMatchObject([{ exposure }]);
});
