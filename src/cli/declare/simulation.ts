import type { Command } from "commander";
import { numberFrom } from "../options.js";
import type { Bind } from "./bind.js";

export function addSimulationCommands(program: Command, bind: Bind): void {
  const simulate = program
    .command("simulate")
    .description("write a night of raw frames with known truth")
    .argument("<preset>", "the kind of night, such as imaging")
    .requiredOption("-o, --output <folder>", "where the frames go; the truth goes in its folder truth")
    .option("--seed <number>", "the same seed gives the same night", numberFrom(0, true), 1);
  bind(simulate, () => import("../commands/simulate.js"));

  const demo = program
    .command("demo")
    .description("simulate a night and reduce it")
    .option("-o, --output <folder>", "where everything goes", "nightmill-demo");
  bind(demo, () => import("../commands/demo.js"));
}
