import type { Command } from "commander";
import type { Bind } from "./bind.js";
import { addConsoleCommands } from "./console.js";
import { addCubeCommands } from "./cube.js";
import { addEchelleCommands } from "./echelle.js";
import { addFitsCommands } from "./fits.js";
import { addImageCommands } from "./image.js";
import { addNightCommands } from "./night.js";
import { addPulsarCommands } from "./pulsar.js";
import { addSimulationCommands } from "./simulation.js";
import { addSpectrumCommands } from "./spectra.js";
import { addSurveyCommands } from "./survey.js";
import { addWorkflowCommands } from "./workflow.js";

/** Each group of commands has a file here. They are listed in the order of the help. */
export const COMMAND_GROUPS: readonly ((program: Command, bind: Bind) => void)[] = [
  addNightCommands,
  addConsoleCommands,
  addWorkflowCommands,
  addImageCommands,
  addSpectrumCommands,
  addEchelleCommands,
  addPulsarCommands,
  addCubeCommands,
  addFitsCommands,
  addSurveyCommands,
  addSimulationCommands,
];
