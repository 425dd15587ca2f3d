import { userMessage } from "../base/errors.js";
import { Exit } from "./options.js";
import { plain } from "./plain.js";

export function warnAbout(file: string, message: string): void {
  console.error(plain(`warning: ${file}: ${message}`));
}

/** Prints what `describe` says of each file. One that cannot be read is reported, and does not stop the rest. */
export function printForEachFile(files: readonly string[], describe: (file: string) => string | undefined): number {
  let failed = 0;
  for (const file of files) {
    try {
      const text = describe(file);
      if (text !== undefined) process.stdout.write(`${text}\n`);
    } catch (error) {
      const message = userMessage(error);
      if (message === undefined) throw error;
      console.error(plain(`error: ${message}`));
      failed++;
    }
  }
  if (failed === 0) return Exit.done;
  return failed < files.length ? Exit.partly : Exit.notStarted;
}
