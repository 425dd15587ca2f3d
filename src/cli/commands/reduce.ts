import { existsSync } from "node:fs";
import type { Command } from "commander";
import { InputError } from "../../base/errors.js";
import { counted } from "../../base/format.js";
import { packageVersion } from "../../base/package.js";
import { expandAtFiles } from "../../engine/workflow/at-files.js";
import { describeSteps } from "../../engine/workflow/messages.js";
import { attemptReduce, type ReduceResult } from "../../engine/workflow/reduce.js";
import { withReduceFlags } from "../declare/workflow.js";
import { givenOrPiped } from "../file-lists.js";
import { Exit, type ResourceFlags, SuggestingCommand } from "../options.js";
import { hasErrors, ProgressDisplay, plain, printProblems } from "../terminal.js";

interface Flags extends ResourceFlags {
  readonly recipe?: string;
  readonly param?: string[];
  readonly user_cal?: string[];
  readonly suffix?: string;
  readonly logfile: string;
  readonly logmode: "standard" | "quiet" | "debug";
  readonly config?: string;
  readonly upload?: string[];
  readonly displayflags?: boolean;
  readonly v?: boolean;
  readonly adpkg?: string;
  readonly drpkg?: string[];
  readonly json?: boolean;
}

/** The command line, read again with its at-files written out. */
function readArguments(command: Command): { files: string[]; flags: Flags } {
  const whole = withReduceFlags(new SuggestingCommand("nightmill reduce")).exitOverride();
  whole.parse(expandAtFiles(command.parent?.args.slice(1) ?? []), { from: "user" });
  const { param = [], user_cal = [], ...flags } = whole.opts<Flags>();
  // These two flags take every word up to the next flag, and so any frames that follow them.
  const strays = [...param, ...user_cal.slice(1)].filter((word) => !/[=:]/.test(word) && existsSync(word));
  const own = (words: string[]): string[] => words.filter((word) => !strays.includes(word));
  return { files: [...whole.args, ...strays], flags: { ...flags, param: own(param), user_cal: own(user_cal) } };
}

function userCalibrations(words: readonly string[] = []): Record<string, string> {
  const pairs = words.map((word) => {
    const [, kind, file] = /^(\w+):(.+)$/s.exec(word) ?? [];
    if (!kind)
      throw new InputError(`--user_cal ${word} does not say what the file is. Write it like processed_flat:${word}.`);
    return [kind, file];
  });
  const twice = pairs.find(([kind, file]) => pairs.some((other) => other[0] === kind && other[1] !== file));
  if (twice) throw new InputError(`Two files are given as ${twice[0]}. Give one.`);
  return Object.fromEntries(pairs);
}

function narrate({ products, problems }: ReduceResult, debug: boolean): void {
  const lines = [
    ...products.flatMap((product) => [
      `${product.recipe} on ${counted(product.inputs.length, "frame")}: ${product.verdict}`,
      ...product.calibrations.map(({ kind, path }) => `  ${kind}: ${path}`),
      ...(debug ? describeSteps(product).map((step) => `  ${step}`) : []),
    ]),
    ...problems
      .filter(({ severity, file }) => severity === "info" && (debug || !file))
      .map(({ file, message }) => `  ${file ? `${file}: ` : ""}${message}`),
  ];
  if (lines.length > 0) console.error(plain(lines.join("\n")));
}

export async function execute(_files: string[], _flags: Flags, command: Command): Promise<number> {
  const { files, flags } = readArguments(command);
  if (flags.upload)
    throw new InputError("--upload needs a remote database, and those are not supported. Leave it out.");
  if (flags.v || flags.displayflags) {
    console.log(flags.v ? packageVersion() : JSON.stringify({ files, ...flags }, null, 1));
    return Exit.done;
  }
  const display = new ProgressDisplay();
  const quiet = flags.logmode === "quiet";
  const result = await attemptReduce({
    files: await givenOrPiped(files),
    recipe: flags.recipe,
    definitions: flags.drpkg,
    instrument: flags.adpkg,
    parameters: flags.param,
    userCalibrations: userCalibrations(flags.user_cal),
    suffix: flags.suffix,
    config: flags.config,
    logFile: flags.logfile,
    threads: flags.jobs,
    memoryBytes: flags.memory,
    onProgress: quiet ? undefined : display.update,
  }).finally(() => display.clear());
  if (!quiet) narrate(result, flags.logmode === "debug");
  printProblems(result.problems);
  if (flags.json) console.log(JSON.stringify(result, null, 1));
  else for (const path of result.outputFilenames) console.log(plain(path));
  return hasErrors(result.problems) ? Exit.partly : Exit.done;
}
