import type { CommanderError } from "commander";
import { describeError } from "../base/errors.js";
import { packageVersion } from "../base/package.js";
import type { Bind } from "./declare/bind.js";
import { COMMAND_GROUPS } from "./declare/index.js";
import { Exit, SuggestingCommand } from "./options.js";

/** Runs the command line, and returns the exit status. */
export async function main(args: readonly string[]): Promise<number> {
  let status: number = Exit.done;
  const program = new SuggestingCommand("nightmill")
    .description(
      "Reduces raw astronomical frames to science-ready products, with a report that shows why to trust them.",
    )
    .version(packageVersion())
    .exitOverride();
  const bind: Bind = (command, load) =>
    command.action(async (...values) => {
      status = await (await load()).execute(...values);
    });
  for (const add of COMMAND_GROUPS) add(program, bind);
  // A reader such as head may close the pipe early, which is no fault.
  process.stdout.on("error", (error: NodeJS.ErrnoException) => {
    if (error.code !== "EPIPE") throw error;
  });
  try {
    await program.parseAsync(args, { from: "user" });
    return status;
  } catch (error) {
    // In the bundle, a command that parses again has its own copy of commander's classes.
    const { code, exitCode } = Object(error) as CommanderError;
    if (String(code).startsWith("commander.")) return exitCode === 0 ? Exit.done : Exit.notStarted;
    console.error(`error: ${describeError(error)}`);
    return Exit.notStarted;
  }
}
