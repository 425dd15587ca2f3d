import nodeModule from "node:module";
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { InputError } from "./errors.js";
import { hashFile } from "./files.js";
import { packagePath } from "./package.js";

type Resolve = (specifier: string, context: object, next: (specifier: string, context: object) => unknown) => unknown;
type Hooks = { registerHooks?(hooks: { resolve: Resolve }): unknown };

let lent = false;

function findsNightmill(path: string): boolean {
  try {
    return Boolean(nodeModule.createRequire(path).resolve("nightmill/package.json"));
  } catch {
    return false;
  }
}

/** Makes `import "nightmill"` mean this copy, which Node does not find after a global install. */
function lendNightmill(): void {
  const parentURL = pathToFileURL(packagePath("package.json")).href;
  const own = /^nightmill($|\/)/;
  const { registerHooks } = nodeModule as Hooks;
  if (registerHooks) {
    registerHooks({
      resolve: (name, context, next) => next(name, own.test(name) ? { ...context, parentURL } : context),
    });
  } else {
    // Before Node 22.15 a hook runs on a thread of its own, so it must be given as a module.
    const hook = `export const resolve = (name, context, next) =>
      next(name, ${own}.test(name) ? { ...context, parentURL: ${JSON.stringify(parentURL)} } : context);`;
    nodeModule.register?.(`data:text/javascript,${encodeURIComponent(hook)}`);
  }
  lent = true;
}

function remedyFor({ code, message }: NodeJS.ErrnoException): string {
  if (code === "ERR_UNKNOWN_FILE_EXTENSION")
    return " This Node cannot load TypeScript: compile it to JavaScript, or use Node 22.18 or later.";
  return /import statement outside|token 'export'/.test(message) ? " Give it the ending .mjs." : "";
}

/** The exports of a module that the user named. */
export async function importUserModule(path: string): Promise<Record<string, unknown>> {
  if (!lent && !findsNightmill(resolve(path))) lendNightmill();
  try {
    // Node keeps a module for good, but a watch or a console must see it change.
    return await import(`${pathToFileURL(resolve(path)).href}?${hashFile(path).slice(0, 16)}`);
  } catch (error) {
    throw new InputError(`${path}: it could not be loaded (${(error as Error).message}).${remedyFor(error as Error)}`);
  }
}
