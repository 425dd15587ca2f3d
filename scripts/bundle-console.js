// Bundles the console's page into dist/, with the licences of the libraries that go into it.
import { buildSync } from "esbuild";
import { notices } from "./bundle.js";

const BUNDLED = ["preact", "uplot"];

export function bundleConsole(root) {
  buildSync({
    absWorkingDir: root,
    entryPoints: ["src/web/client/main.tsx"],
    outdir: "dist/web/client",
    bundle: true,
    minify: true,
    format: "esm",
    target: "es2022",
    banner: { js: `/*\n${notices(root, BUNDLED).replaceAll("\r", "")}*/` },
    logLevel: "warning",
  });
}
