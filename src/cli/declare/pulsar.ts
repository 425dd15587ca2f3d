import type { Command } from "commander";
import { collect, withResourceFlags } from "../options.js";
import type { Bind } from "./bind.js";

export function addPulsarCommands(program: Command, bind: Bind): void {
  const search = program
    .command("pulsar")
    .description("tools for radio pulsar data")
    .command("search")
    .description("search for pulsars and bursts")
    .argument("<files...>", "PSRFITS, .fil, .tim or .dat files, folders of them, or @list")
    .requiredOption("-o, --output <folder>", "where the candidates and the report go")
    .option("--dm <low:high>", "the dispersion measures to search (default: all that the file allows)")
    .option(
      "--set <parameter=value>",
      "change a parameter; `nightmill steps searchPulsars` lists them (repeatable)",
      collect,
    )
    .option("--json", "print each beam's candidates.json");
  bind(withResourceFlags(search), () => import("../commands/pulsar-search.js"));
}
