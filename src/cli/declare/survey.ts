import { type Command, Option } from "commander";
import { collect, numberFrom } from "../options.js";
import type { Bind } from "./bind.js";

const DAEMON_COMMANDS = {
  download: "run the downloader: find new data, and fetch it",
  pool: "run the job pool: group files into jobs, and see them through the queue",
  upload: "run the uploader: move results into the database",
  run: "run all three daemons in this process",
};

export function addSurveyCommands(program: Command, bind: Bind): void {
  const survey = program
    .command("survey")
    .description("download, process and upload many nights or beams, and lose none");
  const command = (name: string, description: string): Command =>
    survey
      .command(name)
      .description(description)
      .option("-c, --config <path>", "the survey's TOML file or folder (default: $NIGHTMILL_SURVEY, or this folder)");
  const manage = (declared: Command): void => bind(declared, () => import("../commands/survey-manage.js"));
  const jobNumbers = (text: string, earlier: number[] = []): number[] => [...earlier, numberFrom(1, true)(text)];

  const init = command("init", "write survey.toml if there is none, and make the folders and tables");
  bind(init.argument("[folder]", "where the survey lives"), () => import("../commands/survey-init.js"));

  const check = command("check", "report every mistake in the settings, and try each server")
    .option("--offline", "try no server")
    .option("--json", "print the findings as JSON");
  bind(check, () => import("../commands/survey-check.js"));

  manage(
    command("add", "track files where they lie; each folder is one night")
      .argument("<raw...>", "folders, files, or @list")
      .option("--json", "print what became of each file as JSON"),
  );

  for (const [name, description] of Object.entries(DAEMON_COMMANDS)) {
    const daemon = command(name, description).option("--until-idle", "end when nothing is left to do");
    bind(daemon, () => import("../commands/survey-daemon.js"));
  }

  const status = command(
    "status",
    "show the daemons, the counts and the jobs that need attention, or one job's history",
  )
    .argument("[job]", "a job's number", numberFrom(1, true))
    .option("--state <state>", "list the jobs in this state (repeatable)", collect)
    .option("--limit <count>", "the most jobs to list in each state", numberFrom(0, true), 10)
    .option("--json", "print it as JSON");
  bind(status, () => import("../commands/survey-status.js"));

  manage(
    command("retry", "give failed jobs fresh attempts, or process uploaded ones again")
      .argument("[jobs...]", "their numbers", jobNumbers)
      .option("--all", "every job that has failed for good"),
  );
  manage(
    command("stop", "end the daemons, or take the given jobs out of the queue and submit them again")
      .argument("[jobs...]", "their numbers", jobNumbers)
      .option("--fail", "count it as a failed attempt")
      .addOption(new Option("--abandon", "fail the jobs for good, and keep their raw data").conflicts("fail")),
  );
}
