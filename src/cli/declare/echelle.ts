import { type Command, Option } from "commander";
import type { Bind } from "./bind.js";

const CARPY = {
  mikedb: "list a folder of MIKE frames in an editable database",
  mikesetup: "list a MIKE database's targets, or write the Makefile that reduces them",
  magedb: "list a folder of MagE frames in an editable database",
  magesetup: "list a MagE database's targets, or write the Makefile that reduces them",
};

export function addEchelleCommands(program: Command, bind: Bind): void {
  const multispec = program
    .command("multispec")
    .description("write an echelle product as CarPy's multispec, for IRAF and specutils")
    .argument("<product>", "a file that ends in _echelle.fits")
    .requiredOption("-o, --output <file>", "the file to write")
    .addOption(
      new Option("--bands <count>", "how many bands; specutils needs 1 (default: 5 for MagE, otherwise 7)").choices([
        "1",
        "5",
        "7",
      ]),
    )
    .option("--log", "make the pixels even in the logarithm of wavelength");
  bind(multispec, () => import("../commands/multispec.js"));

  for (const [name, description] of Object.entries(CARPY)) {
    const command = program.command(name).description(description).argument("[arguments...]", "see -h");
    // CarPy's flags are whole words after one dash, so the command reads them itself.
    command.parseOptions = (operands) => ({ operands, unknown: [] });
    bind(command, () => import("../commands/carpy.js"));
  }
  const stage = program.command("carpy-stage", { hidden: true }).argument("<folder>", "a pipeline's folder");
  bind(stage, () => import("../commands/carpy-stage.js"));
}
