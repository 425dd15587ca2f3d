import type { Command } from "commander";
import { collect, withResourceFlags } from "../options.js";
import type { Bind } from "./bind.js";

const RAW = "folders (searched recursively), files, or @list";
const INSTRUMENT = "an instrument's name, or a TOML file or module that defines one";

export function addNightCommands(program: Command, bind: Bind): void {
  const run = program
    .command("run")
    .description("reduce a night of raw frames")
    .argument("<raw...>", RAW)
    .requiredOption("-o, --output <folder>", "where the log, products and report go")
    .option(
      "--set <[step:]parameter[@target]=value>",
      "change a step's parameter, for all targets or one (repeatable)",
      collect,
    )
    .option("--instrument <name|file>", INSTRUMENT)
    .option("--log <file>", "follow this log, not the output folder's own")
    .option("--only <target>", "reduce just this target and its calibrations (repeatable)", collect)
    .option("--redo <target>", "make this target or product anew, even if it is up to date (repeatable)", collect)
    .option("--caldb <file>", "a calibration database to fall back on and store in (default: the dragonsrc's)")
    .option("--no-caldb", "use no calibration database")
    .option("-c, --config <file>", "a dragonsrc to read in place of the usual one")
    .option("--dry-run", "show the plan, and write nothing")
    .option("--queue <name|file>", "where the work runs: local, slurm, pbs, or a module of your own", "local")
    .option("--queue-option <argument>", "an argument for sbatch or qsub (repeatable)", collect)
    .option("--json", "print the result as JSON");
  bind(withResourceFlags(run), () => import("../commands/run.js"));

  const log = program
    .command("log")
    .description("write the editable log of a night, and reduce nothing")
    .argument("<raw...>", RAW)
    .option("-o, --output <path>", "a .csv file, or a folder to put log.csv in (default: standard output)")
    .option("--instrument <name|file>", INSTRUMENT)
    .option("--json", "print the log as JSON");
  bind(log, () => import("../commands/log.js"));

  const explain = program
    .command("explain")
    .description("say why a frame got its type and calibrations")
    .argument("<output>", "the output folder of a run")
    .argument("<file>", "a raw frame of that run")
    .option("--json", "print the explanation as JSON");
  bind(explain, () => import("../commands/explain.js"));

  const steps = program
    .command("steps")
    .description("list the steps and the parameters that --set can change")
    .argument("[step]", "show only this one")
    .option("--json", "print them as JSON");
  bind(steps, () => import("../commands/steps.js"));
}
