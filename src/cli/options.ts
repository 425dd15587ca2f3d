import { Command, InvalidArgumentError, type Option } from "commander";
import { userMessage } from "../base/errors.js";
import { didYouMean } from "../base/suggest.js";
import { parseByteSize, parseNumber } from "../text/values.js";

export const Exit = { done: 0, partly: 1, notStarted: 2 } as const;

const MIN_MEMORY = 64 << 20;

/** A command that names the nearest right flag for any wrong one, however far off. */
export class SuggestingCommand extends Command {
  override createCommand(name?: string): Command {
    return new SuggestingCommand(name);
  }

  unknownOption(flag: string): never {
    const known = this.options.flatMap((option: Option) => option.long ?? []);
    return this.error(`error: there is no option ${flag}.${didYouMean(flag.split("=")[0], [...known, "--help"])}`);
  }

  // A mistyped --output should be named as that, not as a missing one.
  missingMandatoryOptionValue(option: Option): never {
    const stray = this.args.find((argument) => /^--?[a-z]/i.test(argument));
    return stray ? this.unknownOption(stray) : this.error(`error: the option ${option.flags} is needed.`);
  }
}

export function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

export function numberFrom(least: number, whole: boolean = false): (text: string) => number {
  return (text) => {
    const value = parseNumber(text);
    if (value !== undefined && value >= least && (!whole || Number.isSafeInteger(value))) return value;
    throw new InvalidArgumentError(`It must be a ${whole ? "whole " : ""}number, ${least} or more.`);
  };
}

function memorySize(text: string): number {
  let bytes: number;
  try {
    bytes = parseByteSize(text);
  } catch (error) {
    throw new InvalidArgumentError(userMessage(error) ?? String(error));
  }
  if (bytes < MIN_MEMORY) throw new InvalidArgumentError("It must be at least 64M. Write it like 500M or 2G.");
  return bytes;
}

export interface ResourceFlags {
  readonly jobs?: number;
  readonly memory?: number;
}

export function withResourceFlags(command: Command): Command {
  return command
    .option("-j, --jobs <count>", "threads to use (default: one per core)", numberFrom(1, true))
    .option("--memory <size>", "memory to stay within, such as 2G (default: half of the machine's)", memorySize);
}
