import { type Command, InvalidArgumentError } from "commander";
import { collect, numberFrom, withResourceFlags } from "../options.js";
import type { Bind } from "./bind.js";

const RAW = "folders (searched recursively), files, or @list";
const INSTRUMENT = "an instrument's name, or a TOML file or module that defines one";

function withRunFlags(command: Command): Command {
  command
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
    .option("--caldb <file>", "a calibration database to fall back on and store in (default: the dragonsrc's)")
    .option("--no-caldb", "use no calibration database")
    .option("-c, --config <file>", "a dragonsrc to read in place of the usual one")
    .option("--queue <name|file>", "where the work runs: local, slurm, pbs, or a module of your own", "local")
    .option("--queue-option <argument>", "an argument for sbatch or qsub (repeatable)", collect)
    .option("--json", "print the result as JSON");
  return withResourceFlags(command);
}

/** The next time that the clock shows this, in UT. */
function nextTime(text: string): Date {
  const [, hours, minutes] = /^([01]?\d|2[0-3]):([0-5]\d)$/.exec(text.trim()) ?? [];
  if (!hours) throw new InvalidArgumentError("It must be a time of day in UT, like 13:30.");
  const time = new Date();
  time.setUTCHours(Number(hours), Number(minutes), 0, 0);
  if (time.getTime() <= Date.now()) time.setUTCDate(time.getUTCDate() + 1);
  return time;
}

export function addNightCommands(program: Command, bind: Bind): void {
  const run = withRunFlags(program.command("run").description("reduce a night of raw frames"))
    .option("--redo <target>", "make this target or product anew, even if it is up to date (repeatable)", collect)
    .option("--dry-run", "show the plan, and write nothing");
  bind(run, () => import("../commands/run.js"));

  const watch = withRunFlags(program.command("watch").description("reduce a night's frames as they arrive"))
    .option("--settle <seconds>", "how long a file must be unchanged before it is read", numberFrom(0.01), 2)
    .option("--until <hh:mm>", "end at this time, in UT", nextTime)
    .option("--idle <minutes>", "end when no frame has followed the last for this long", numberFrom(0));
  bind(watch, () => import("../commands/watch.js"));

  const finish = program
    .command("finish")
    .description("end a night: classify its spectra, upload them to the marshal and email the report")
    .argument("<output>", "the output folder of a run or a watch")
    .option("--templates <folder>", "SNID templates (.lnw), to classify the spectra that have no type yet")
    .option("-c, --config <file>", "settings with [marshal] and [email] (default: survey.toml, if there is one)")
    .option("--no-upload", "send nothing to the marshal")
    .option("--no-email", "send no email")
    .option("--resend", "send the email even if the same one has gone already")
    .option("--json", "print the result as JSON");
  bind(finish, () => import("../commands/finish.js"));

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
