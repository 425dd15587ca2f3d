// Joins the compiled modules into a few files in dist/bundle/, since Node spends about a millisecond on each file that
// it loads. The commands and the library share these files, so a user's module sees the classes that the command uses.
import { mkdirSync, readdirSync, readFileSync, realpathSync, writeFileSync } from "node:fs";
import { join, relative, sep } from "node:path";
import { build } from "esbuild";

const ENTRIES = { main: "cli/main.js", index: "index.js", fits: "fits/node.js" };
// These are loaded at every start. Other packages stay where npm puts them.
const INCLUDED = ["commander", "csv-parse", "fflate", "smol-toml", "zod"];

/** Each module keeps its own address, by which workers load its jobs and it finds the package's files. */
function ownAddresses(dist) {
  return {
    name: "own addresses",
    setup(bundler) {
      bundler.onLoad({ filter: /\.js$/ }, ({ path }) => {
        if (!path.startsWith(dist + sep)) return undefined;
        const address = `new URL("../${relative(dist, path).split(sep).join("/")}", import.meta.url).href`;
        return { contents: readFileSync(path, "utf8").replaceAll("import.meta.url", address) };
      });
    },
  };
}

function notices(root) {
  return INCLUDED.map((name) => {
    const folder = join(root, "node_modules", name);
    const licence = readdirSync(folder).find((file) => /^licen[cs]e/i.test(file));
    return `${name}\n\n${readFileSync(join(folder, licence), "utf8")}`;
  }).join("\n\n");
}

export async function bundle(root) {
  const dist = realpathSync(join(root, "dist"));
  const { dependencies } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
  const { outputFiles } = await build({
    entryPoints: Object.entries(ENTRIES).map(([out, file]) => ({ out, in: join(dist, file) })),
    outdir: join(dist, "bundle"),
    absWorkingDir: dist,
    bundle: true,
    splitting: true,
    format: "esm",
    platform: "node",
    external: Object.keys(dependencies).filter((name) => !INCLUDED.includes(name)),
    plugins: [ownAddresses(dist)],
    preserveSymlinks: true,
    write: false,
  });
  mkdirSync(join(dist, "bundle"), { recursive: true });
  for (const { path, text } of outputFiles) {
    // esbuild makes every constant a variable, which V8 cannot fold into hot loops.
    const folded = text.replace(/^var (?=[A-Z][A-Z\d_]+ = )/gm, "const ");
    // commander is CommonJS.
    const head = text.includes("var __require = ")
      ? 'import { createRequire as makeRequire } from "node:module";\nconst require = makeRequire(import.meta.url);\n'
      : "";
    writeFileSync(path, head + folded);
  }
  writeFileSync(join(dist, "bundle/LICENSES.txt"), notices(root));
}
