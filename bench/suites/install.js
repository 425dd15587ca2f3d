// Installs from a tarball of the tree and from its last commit by git URL, and reduces the Nickel night with each.
import { execFileSync } from "node:child_process";
import { mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { expectFigure, runOnce } from "../harness.js";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));
const DATA = resolve(process.env.NIGHTMILL_TEST_DATA ?? join(ROOT, "../shared/data"));

export default function install(folder) {
  const npm = (cwd, ...args) => execFileSync("npm", args, { cwd, stdio: "pipe" });
  npm(ROOT, "pack", "--pack-destination", folder);
  const sources = { tarball: join(folder, readdirSync(folder)[0]), git: `git+${pathToFileURL(resolve(ROOT))}` };
  for (const [name, source] of Object.entries(sources)) {
    const project = join(folder, name);
    mkdirSync(project);
    writeFileSync(join(project, "package.json"), "{}");
    npm(project, "install", source);
    const command = ["node_modules/.bin/nightmill", "run", join(DATA, "nights/lick_nickel_pluto"), "-o", "out"];
    const images = runOnce({ command }, project).stdout.match(/^good .*_image.fits$/gm) ?? [];
    expectFigure(`installed from ${name}: good images`, images.length, { atLeast: 1 });
  }
}
