// Joins the compiled modules into a few files in dist/bundle/, since Node spends about a millisecond on each file that
// it loads. The commands and the library share these files, so a user's module sees the classes that the command uses.
import { mkdirSync, readdirSync, readFileSync, realpathSync, writeFileSync } from "node:fs";
import { basename, join, relative, sep } from "node:path";
import { build } from "esbuild";

const ENTRIES = { index: "index.js", fits: "fits/node.js" };
// These are loaded at every start. Other packages stay where npm puts them.
const INCLUDED = ["commander", "csv-parse", "fflate", "smol-toml", "zod"];
// These commands are over in a moment and load no user's module, so each is one file with its own copy of what it needs.
const ALONE = /^(image|fits)-/;
// commander and others import this at once, and nearly never call it.
const LATE_CHILD_PROCESS = ["spawn", "spawnSync"]
  .map((name) => `export const ${name} = (...args) => require("child_process").${name}(...args);`)
  .join("\n");

const links = {
  name: "links",
  setup(bundler) {
    bundler.onResolve({ filter: /^\.\.\/commands\// }, ({ path, kind }) =>
      kind === "dynamic-import" ? { path: `./command-${basename(path)}`, external: true } : undefined,
    );
    // All copies must throw the one InputError.
    bundler.onResolve({ filter: /errors\.js$/ }, ({ path, resolveDir }) =>
      join(resolveDir, path).endsWith(join("dist", "base", "errors.js"))
        ? { path: "../base/errors.js", external: true }
        : undefined,
    );
    bundler.onResolve({ filter: /^commander$/ }, () => ({
      path: join(bundler.initialOptions.absWorkingDir, "../node_modules/commander/esm.mjs"),
      sideEffects: false,
    }));
    bundler.onResolve({ filter: /^node:child_process$/ }, ({ importer }) =>
      /commander|processes\.js$/.test(importer) ? { path: "child_process", namespace: "late" } : undefined,
    );
    bundler.onLoad({ filter: /./, namespace: "late" }, () => ({ contents: LATE_CHILD_PROCESS }));
  },
};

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

/** The licences of the packages that go into a bundle. */
export function notices(root, packages) {
  return packages
    .map((name) => {
      const folder = join(root, "node_modules", name);
      const licence = readdirSync(folder).find((file) => /^licen[cs]e/i.test(file));
      return `${name}\n\n${readFileSync(join(folder, licence), "utf8")}`;
    })
    .join("\n\n");
}

export async function bundle(root) {
  const dist = realpathSync(join(root, "dist"));
  const { dependencies } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
  const settings = {
    outdir: join(dist, "bundle"),
    absWorkingDir: dist,
    bundle: true,
    format: "esm",
    platform: "node",
    external: Object.keys(dependencies).filter((name) => !INCLUDED.includes(name)),
    plugins: [links, ownAddresses(dist)],
    preserveSymlinks: true,
    write: false,
  };
  const entry = (out, file) => ({ out, in: join(dist, file) });
  const shared = Object.entries(ENTRIES).map(([out, file]) => entry(out, file));
  const alone = [entry("main", "cli/main.js")];
  for (const file of readdirSync(join(dist, "cli/commands")).filter((name) => name.endsWith(".js"))) {
    (ALONE.test(file) ? alone : shared).push(entry(`command-${basename(file, ".js")}`, `cli/commands/${file}`));
  }
  const builds = await Promise.all([
    build({ ...settings, entryPoints: shared, splitting: true }),
    build({ ...settings, entryPoints: alone }),
  ]);
  const outputFiles = builds.flatMap((each) => each.outputFiles);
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
  writeFileSync(join(dist, "bundle/LICENSES.txt"), notices(root, INCLUDED));
}
