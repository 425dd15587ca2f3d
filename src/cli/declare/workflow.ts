import { type Command, Option } from "commander";
import { collect, numberFrom, withResourceFlags } from "../options.js";
import type { Bind } from "./bind.js";

const FILES = "files, folders, or @list (default: the names on standard input)";
const JSON_HELP = "print the result as JSON";

const withInstrument = (command: Command): Command =>
  command.option("--adpkg <name|file>", "an instrument's name, or a TOML file or module that defines one");
const withRecipeFiles = (command: Command): Command =>
  withInstrument(command).option("--drpkg <file>", "a module with your own recipes and steps (repeatable)", collect);

/** Apart from the command, since at-files can hold flags and so are parsed a second time. */
export function withReduceFlags(command: Command): Command {
  command
    .argument("[files...]", "frames, or @file with frames and flags (default: the names on standard input)")
    .option("-r, --recipe <name>", "a recipe, a single step, or your own as FILE[:NAME]")
    .option("-p, --param <[step:]parameter=value...>", "change steps' parameters")
    .option("--user_cal <kind:file...>", "masters to use whatever the database has, as processed_flat:FILE")
    .option("--suffix <text>", "what to add to the first file's name (default: _bias, _flat, _image...)")
    .option("--logfile <file>", "where to add an account of the reduction", "reduce.log")
    .addOption(
      new Option("--logmode <mode>", "how much to print").choices(["standard", "quiet", "debug"]).default("standard"),
    )
    .option("-c, --config <file>", "a dragonsrc to read in place of the usual one")
    .option("--qa", "accepted for DRAGONS's sake: every mode has the same recipes")
    .option("--ql", "the same")
    .addOption(new Option("--upload <what...>").hideHelp())
    .option("-d, --displayflags", "show the files and flags as they were understood, and stop")
    .option("-v", "show the version")
    .option("--json", JSON_HELP);
  return withResourceFlags(withRecipeFiles(command));
}

function addCaldbCommands(program: Command, bind: Bind): void {
  const caldb = program
    .command("caldb")
    .description("manage the calibration database")
    .option("-c, --config <file>", "a dragonsrc to read in place of the usual one")
    .option("-d, --database <file>", "a database to use in place of the dragonsrc's")
    .option("-v, --verbose", "list each calibration's set-up too")
    .option("--json", JSON_HELP)
    .configureHelp({ showGlobalOptions: true });
  const action = (name: string, description: string): Command => {
    const command = caldb.command(name).description(description);
    bind(command, () => import("../commands/caldb.js"));
    return command;
  };
  action("config", "show which databases are in use");
  action("init", "create the database").option("-w, --wipe", "forget all that it lists; no calibration is deleted");
  action("add", "list processed calibrations in it")
    .argument("<files...>", "files, folders, or @list")
    .option("-k, --walk", "search folders' subfolders too")
    .option("--kind <kind>", "what they are, if their headers do not say");
  action("remove", "take calibrations off the list").argument("<files...>", "paths, names, or @list");
  action("list", "show what it lists");
  action("find", "show which calibrations a frame would get, and why not the others")
    .argument("<file>", "a raw frame")
    .option("--kind <kind>", "only this kind");
}

export function addWorkflowCommands(program: Command, bind: Bind): void {
  const reduce = program.command("reduce").description("run one recipe on a list of frames, as in DRAGONS");
  bind(withReduceFlags(reduce), () => import("../commands/reduce.js"));

  const dataselect = program
    .command("dataselect")
    .description("list the frames that have some tags and descriptors")
    .argument("[files...]", FILES)
    .option("-t, --tags <A,B>", "tags that a frame must all have", collect)
    .option("--xtags <A,B>", "tags that rule a frame out", collect)
    .option("--expr <expression>", `such as 'exposure_time==20 and object!="FS 17"'`)
    .option("--strict", "match exposure times exactly, and filters and dispersers by their full names")
    .option("-o, --output <file>", "write the list to this file")
    .option("-v, --verbose", "print the list as well as writing it")
    .option("--json", JSON_HELP);
  bind(withInstrument(dataselect), () => import("../commands/dataselect.js"));

  const showd = program
    .command("showd")
    .description("show descriptors of frames")
    .argument("[files...]", FILES)
    .requiredOption("-d, --descriptors <a,b>", "such as exposure_time,object", collect)
    .option("--long", "give filters and dispersers by their full names")
    .option("--csv", "print CSV")
    .option("--json", JSON_HELP);
  bind(withInstrument(showd), () => import("../commands/showd.js"));

  const showpars = program
    .command("showpars")
    .description("show a step's parameters, with the defaults that a frame would get")
    .argument("<file>", "a frame")
    .argument("<step>", "such as addDQ")
    .option("-a, --all", "include the parameters that every step has")
    .option("-d, --doc", "say what the step does")
    .option("--json", JSON_HELP);
  bind(withRecipeFiles(showpars), () => import("../commands/showpars.js"));

  const showrecipes = program
    .command("showrecipes")
    .description("show the recipe that reduce would run on a frame")
    .argument("<file>", "a frame")
    .option("-r, --recipe <name>", "show this one, not the default")
    .addOption(new Option("-m, --mode <mode>", "every mode has the same recipes").choices(["sq", "qa", "ql"]))
    .option("--all", "list every recipe that suits the frame")
    .option("--json", JSON_HELP);
  bind(withRecipeFiles(showrecipes), () => import("../commands/showrecipes.js"));

  const typewalk = program
    .command("typewalk")
    .description("show the tags of the frames under a folder")
    .option("-d, --dir <folder>", "where to start", ".")
    .option("-f, --filemask <pattern>", "a regular expression that names must start with")
    .option("-n, --norecurse", "leave subfolders out")
    .option("--tags <tags...>", "only frames with all of these")
    .option("--xtags <tags...>", "only frames with none of these")
    .option("--or", "any one of --tags is enough")
    .option("-o, --out <file>", "write the frames' paths to this list")
    .addOption(new Option("-b, --batch <count>").argParser(numberFrom(1, true)).hideHelp())
    .option("--json", JSON_HELP);
  bind(withInstrument(typewalk), () => import("../commands/typewalk.js"));

  addCaldbCommands(program, bind);
}
