import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { InputError } from "./errors.js";

/** The exports of a module that the user named. */
export async function importUserModule(path: string): Promise<Record<string, unknown>> {
  try {
    return await import(pathToFileURL(resolve(path)).href);
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    const remedy =
      code === "ERR_UNKNOWN_FILE_EXTENSION"
        ? " This Node cannot load TypeScript: compile it to JavaScript, or use Node 22.18 or later."
        : "";
    throw new InputError(`${path}: it could not be loaded (${message}).${remedy}`);
  }
}
