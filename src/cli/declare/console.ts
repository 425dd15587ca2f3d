import { type Command, InvalidArgumentError } from "commander";
import { collect } from "../options.js";
import type { Bind } from "./bind.js";

function portNumber(text: string): number {
  if (/^\d+$/.test(text) && Number(text) < 65_536) return Number(text);
  throw new InvalidArgumentError("It must be a whole number from 0 to 65535.");
}

export function addConsoleCommands(program: Command, bind: Bind): void {
  const serve = program
    .command("serve")
    .description("look at a night in a browser, and correct it by eye")
    .argument("<output>", "an output folder, or a survey's folder")
    .option(
      "--port <number>",
      "the port to listen on; 0 takes any (default: 8642, or any if that is taken)",
      portNumber,
    )
    .option("--host <address>", "the address to listen on; any other needs the token for everything", "127.0.0.1")
    .option("--allow-host <name>", "a further name by which the console is reached (repeatable)", collect)
    .option("--survey <folder|file>", "a survey to show beside the night");
  bind(serve, () => import("../commands/serve.js"));
}
