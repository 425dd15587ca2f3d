import { InputError } from "../../base/errors.js";
import { shellWord } from "../../base/format.js";
import { packagePath } from "../../base/package.js";

// Only names that `safeName` has passed stand bare here. Frames' paths and users' words stay in the pipelines' JSON.

export const MARK =
  "# Written by nightmill. Change the database or the flags and run `make regenerate`, rather than editing this.";
export const PIPELINE_FILE = "pipeline.json";
export const DONE_FILE = "stage-done";

function quoted(text: string): string {
  if (/\p{Cc}/u.test(text))
    throw new InputError(`${JSON.stringify(text)} holds a control character, and cannot go in a Makefile.`);
  return shellWord(text);
}

const shellCommand = (args: readonly string[]): string =>
  [process.execPath, packagePath("bin/nightmill.js"), ...args].map(quoted).join(" ");
const recipe = (args: readonly string[]): string => `\t${shellCommand(args).replaceAll("$", "$$$$")}`;

/** For a pipeline's own folder. */
export function stageMakefile(): string {
  return [MARK, `${DONE_FILE}: ${PIPELINE_FILE}`, recipe(["carpy-stage", "."]), ""].join("\n");
}

export interface Stage {
  readonly folder: string;
  readonly science: boolean;
  /** A flat of the user's own, which the stage is redone for when it changes. */
  readonly flat?: string;
}

export function topMakefile(
  stages: readonly Stage[],
  setupArgs: readonly string[],
  workFolders: readonly string[],
): string {
  const stamps = (science: boolean): string =>
    stages.flatMap((stage) => (stage.science === science ? [`targ_${stage.folder}`] : [])).join(" ");
  return [
    MARK,
    ".PHONY: all calib science regenerate clean",
    "# The pipelines share their calibrations, and each uses every core.",
    ".NOTPARALLEL:",
    "all: calib science",
    `calib: ${stamps(false)}`,
    `science: ${stamps(true)}`,
    ...stages.flatMap(({ folder, flat }) => [
      `targ_${folder}: ${folder}/${PIPELINE_FILE} ${folder}/${DONE_FILE}`,
      "\t@touch $@",
      `${folder}/${DONE_FILE}: ${folder}/${PIPELINE_FILE}${flat ? ` $(wildcard ${flat})` : ""}`,
      `\t@echo "== ${folder}"`,
      recipe(["carpy-stage", `./${folder}`]).replace("\t", "\t@"),
    ]),
    "regenerate:",
    recipe(setupArgs),
    "# Final-Products and the pipelines' own products stay.",
    "clean:",
    `\trm -rf ${workFolders.map((folder) => `./${folder}`).join(" ")}`,
    `\trm -f ${stages.flatMap(({ folder }) => [`./targ_${folder}`, `./${folder}/${DONE_FILE}`]).join(" ")}`,
    "",
  ].join("\n");
}

export function shellScript(stages: readonly Stage[]): string {
  const commands = stages.map(({ folder }) => shellCommand(["carpy-stage", `./${folder}`]));
  return ["#!/bin/sh", MARK, "set -e", 'cd "$(dirname "$0")"', ...commands, ""].join("\n");
}
