import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { InputError } from "./errors.js";
import { hashFile } from "./files.js";

/** The exports of a module that the user named. */
export async function importUserModule(path: string): Promise<Record<string, unknown>> {
  try {
    // Node keeps a module for good, but a watch or a console must see it change.
    return await import(`${pathToFileURL(resolve(path)).href}?${hashFile(path).slice(0, 16)}`);
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    const remedy =
      code === "ERR_UNKNOWN_FILE_EXTENSION"
        ? " This Node cannot load TypeScript: compile it to JavaScript, or use Node 22.18 or later."
        : "";
    throw new InputError(`${path}: it could not be loaded (${message}).${remedy}`);
  }
}
