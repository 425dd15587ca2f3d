import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

/** The path of a file that ships in the package. The same from src/ and from dist/. */
export function packagePath(relative: string): string {
  return fileURLToPath(new URL(`../../${relative}`, import.meta.url));
}

export function packageVersion(): string {
  return JSON.parse(readFileSync(packagePath("package.json"), "utf8")).version;
}

/** A hash of the source that this build was made from. */
export function codeVersion(): string {
  return JSON.parse(readFileSync(packagePath("dist/build.json"), "utf8")).code;
}
