// `npm run bench -- install` lets npm itself install the tarball and a git URL, which needs the network.
import { execFileSync, spawnSync } from "node:child_process";
import { mkdirSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { builtinModules } from "node:module";
import { dirname, join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { DATA, lacks, ROOT, scratch } from "../support/environment.js";

const folder = scratch();
const unpacked = join(folder, "package");
const dependencies = Object.keys(JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8")).dependencies);

beforeAll(() => {
  execFileSync("npm", ["pack", "--ignore-scripts", "--pack-destination", folder], { cwd: ROOT, stdio: "pipe" });
  execFileSync("tar", ["-xzf", readdirSync(folder)[0]], { cwd: folder });
  for (const name of dependencies) {
    const link = join(unpacked, "node_modules", name);
    mkdirSync(dirname(link), { recursive: true });
    symlinkSync(join(ROOT, "node_modules", name), link);
  }
});

test("the packed code imports only what an install brings", () => {
  const imported = readdirSync(join(unpacked, "dist"), { recursive: true })
    .filter((name) => name.endsWith(".js"))
    .flatMap((name) => [
      ...readFileSync(join(unpacked, "dist", name), "utf8").matchAll(
        /(?:^(?:import|export) [^;"]*from |\bimport\()"((?:@[\w-]+\/)?\w[\w-]*)[^"]*"/gm,
      ),
    ])
    .map((match) => match[1]);
  const known = [...dependencies, ...builtinModules, "node"];
  expect(imported).toContain("commander");
  expect(imported.filter((name) => !known.includes(name))).toEqual([]);
});

test.skipIf(lacks("data"))("the tarball, outside the checkout, reduces the Nickel night", () => {
  const command = [join(unpacked, "bin/nightmill.js"), "run", join(DATA, "nights/lick_nickel_pluto"), "-o", "out"];
  const { status, stdout, stderr } = spawnSync(process.execPath, command, { cwd: folder, encoding: "utf8" });
  expect(status, stderr).toBe(0);
  expect(stdout).toMatch(/^good +out.products.pluto_V_image.fits$/m);
});
