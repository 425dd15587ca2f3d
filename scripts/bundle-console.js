// Bundles the console's page into dist/, with the licences of the libraries that go into it.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { buildSync } from "esbuild";

const BUNDLED = ["preact", "uplot"];

export function bundleConsole(root) {
  const licences = BUNDLED.map(
    (name) => `${name}\n${readFileSync(join(root, "node_modules", name, "LICENSE"), "utf8")}`,
  );
  buildSync({
    absWorkingDir: root,
    entryPoints: ["src/web/client/main.tsx"],
    outdir: "dist/web/client",
    bundle: true,
    minify: true,
    format: "esm",
    target: "es2022",
    banner: { js: `/*\n${licences.join("\n").replaceAll("\r", "")}*/` },
    logLevel: "warning",
  });
}
