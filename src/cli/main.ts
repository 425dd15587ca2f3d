import { type Command, CommanderError, Option } from "commander";
import { describeError } from "../base/errors.js";
import { packageVersion } from "../base/package.js";
import { collect, Exit, numberFrom, SuggestingCommand, withResourceFlags } from "./options.js";

// biome-ignore lint/suspicious/noExplicitAny: commander hands each action its own arguments, untyped.
type Action = (...args: any[]) => number | Promise<number>;
/** Binds a command to its file in commands/, which is loaded only when the command is called. */
type Bind = (command: Command, load: () => Promise<{ execute: Action }>) => void;

const RAW = "folders (searched recursively), files, or @list";
const INSTRUMENT = "an instrument's name, or a TOML file or module that defines one";

function addNightCommands(program: Command, bind: Bind): void {
  const run = program
    .command("run")
    .description("reduce a night of raw frames")
    .argument("<raw...>", RAW)
    .requiredOption("-o, --output <folder>", "where the log, products and report go")
    .option("--set <[step:]parameter=value>", "change a step's parameter (repeatable)", collect)
    .option("--instrument <name|file>", INSTRUMENT)
    .option("--log <file>", "follow this log, not the output folder's own")
    .option("--only <target>", "reduce just this target and its calibrations (repeatable)", collect)
    .option("--dry-run", "show the plan, and write nothing")
    .addOption(new Option("--queue <name>", "where the work runs").choices(["local"]).default("local"))
    .option("--json", "print the result as JSON");
  bind(withResourceFlags(run), () => import("./commands/run.js"));

  const log = program
    .command("log")
    .description("write the editable log of a night, and reduce nothing")
    .argument("<raw...>", RAW)
    .option("-o, --output <path>", "a .csv file, or a folder to put log.csv in (default: standard output)")
    .option("--instrument <name|file>", INSTRUMENT)
    .option("--json", "print the log as JSON");
  bind(log, () => import("./commands/log.js"));

  const explain = program
    .command("explain")
    .description("say why a frame got its type and calibrations")
    .argument("<output>", "the output folder of a run")
    .argument("<file>", "a raw frame of that run")
    .option("--json", "print the explanation as JSON");
  bind(explain, () => import("./commands/explain.js"));

  const steps = program
    .command("steps")
    .description("list the steps and the parameters that --set can change")
    .argument("[step]", "show only this one")
    .option("--json", "print them as JSON");
  bind(steps, () => import("./commands/steps.js"));
}

function addImageCommands(program: Command, bind: Bind): void {
  const image = program.command("image").description("single tools for images");
  const combine = image
    .command("combine")
    .description("combine images pixel by pixel, as they are")
    .argument("<files...>", "images of one size, or @list")
    .requiredOption("-o, --output <file>", "the result, with SCI, VAR and DQ")
    .addOption(new Option("--operation <name>", "how to average").choices(["mean", "median"]).default("mean"))
    .addOption(
      new Option(
        "--reject <method>",
        "how to reject outliers (default: sigclip for a mean, none for a median)",
      ).choices(["sigclip", "none"]),
    )
    .option("--sigma <number>", "how far from the median sigclip rejects", numberFrom(0.5), 3);
  bind(withResourceFlags(combine), () => import("./commands/image-combine.js"));

  const cosmics = image
    .command("cosmics")
    .description("repair and flag cosmic rays (L.A.Cosmic)")
    .argument("<file>", "an image in counts")
    .requiredOption("-o, --output <file>", "the result, with SCI, VAR and DQ")
    .requiredOption("--gain <number>", "electrons per count", numberFrom(1e-6))
    .requiredOption("--read-noise <number>", "read noise in electrons", numberFrom(0))
    .option("--saturation <counts>", "the level at which stars saturate", numberFrom(0), 65_535)
    .option("--sigclip <number>", "how significant a hit must be (default: 4.5)", numberFrom(1))
    .option("--objlim <number>", "how much sharper than a star a hit must be (default: 5)", numberFrom(0));
  bind(withResourceFlags(cosmics), () => import("./commands/image-cosmics.js"));
}

function addSimulationCommands(program: Command, bind: Bind): void {
  const simulate = program
    .command("simulate")
    .description("write a night of raw frames with known truth")
    .argument("<preset>", "the kind of night, such as imaging")
    .requiredOption("-o, --output <folder>", "where the frames go; the truth goes in its folder truth")
    .option("--seed <number>", "the same seed gives the same night", numberFrom(0, true), 1);
  bind(simulate, () => import("./commands/simulate.js"));

  const demo = program
    .command("demo")
    .description("simulate a night and reduce it")
    .option("-o, --output <folder>", "where everything goes", "nightmill-demo");
  bind(demo, () => import("./commands/demo.js"));
}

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
  for (const add of [addNightCommands, addImageCommands, addSimulationCommands]) add(program, bind);
  // A reader such as head may close the pipe early, which is no fault.
  process.stdout.on("error", (error: NodeJS.ErrnoException) => {
    if (error.code !== "EPIPE") throw error;
  });
  try {
    await program.parseAsync(args, { from: "user" });
    return status;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? Exit.done : Exit.notStarted;
    console.error(`error: ${describeError(error)}`);
    return Exit.notStarted;
  }
}
