// Compiles the kernels and the TypeScript into dist/, and records the code version that cached products are keyed on.
import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

const root = fileURLToPath(new URL("..", import.meta.url));
const dist = join(root, "dist");
const require = createRequire(import.meta.url);

function runTool(packageName, command, args) {
  const manifest = require.resolve(`${packageName}/package.json`);
  const script = join(dirname(manifest), require(manifest).bin[command]);
  try {
    execFileSync(process.execPath, [script, ...args], { cwd: root, stdio: ["ignore", 2, 2] });
  } catch {
    process.exit(1);
  }
}

function hashFolders(...folders) {
  const hash = createHash("sha256");
  for (const folder of folders) {
    for (const name of readdirSync(join(root, folder), { recursive: true }).sort()) {
      const path = join(root, folder, name);
      if (statSync(path).isFile()) hash.update(name).update(readFileSync(path));
    }
  }
  return hash.digest("hex").slice(0, 16);
}

const stampPath = join(dist, "build.json");
const previous = existsSync(stampPath) ? JSON.parse(readFileSync(stampPath, "utf8")) : {};
const stamp = { code: hashFolders("src", "instruments", "reference"), kernels: hashFolders("src/kernels/assembly") };

if (stamp.code !== previous.code) {
  mkdirSync(dist, { recursive: true });
  for (const name of readdirSync(dist)) if (name !== "wasm") rmSync(join(dist, name), { recursive: true });
  if (stamp.kernels !== previous.kernels) {
    const flags = ["-O3", "--noAssert", "--runtime", "stub", "--enable", "simd", "--use", "abort="];
    // Parts of a module pass vectors to each other, which draws a warning meant for its exports.
    flags.push("--disableWarning", "112");
    // Once any memory has grown, V8 slows every typed array's access with a check. Untouched pages cost nothing.
    flags.push("--initialMemory", "256");
    // Loading the compiler takes longer than compiling a module does.
    const { main: compile } = await import("assemblyscript/asc");
    for (const file of readdirSync(join(root, "src/kernels/assembly")).filter((name) => name.endsWith(".ts"))) {
      const output = `dist/wasm/${file.replace(/\.ts$/, ".wasm")}`;
      const { error } = await compile([`src/kernels/assembly/${file}`, "-o", output, "--baseDir", root, ...flags], {
        stderr: process.stderr,
      });
      if (error) process.exit(1);
    }
  }
  runTool("typescript", "tsc", []);
  await (await import("./bundle.js")).bundle(root);
  (await import("./bundle-console.js")).bundleConsole(root);
  writeFileSync(stampPath, JSON.stringify(stamp));
}
