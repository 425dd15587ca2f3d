import { type Command, InvalidArgumentError, Option } from "commander";
import { parseNumber } from "../../text/values.js";
import { numberFrom } from "../options.js";
import type { Bind } from "./bind.js";
import { pair } from "./spectra.js";

function place(text: string): [number, number] {
  const [x, y, ...rest] = text.split(/[,:]/).map(parseNumber);
  if (x !== undefined && y !== undefined && rest.length === 0) return [x, y];
  throw new InvalidArgumentError("Write it as X,Y.");
}

function withFiles(command: Command, result: string): Command {
  return command
    .requiredOption("-o, --output <file>", result)
    .option("--overwrite", "replace a file that these tools did not write")
    .option("--wavelength-unit <unit>", "such as Angstrom, nm or um, where the file does not say")
    .addOption(new Option("--medium <medium>", "what the wavelengths are in").choices(["air", "vacuum"]));
}

export function addCubeCommands(program: Command, bind: Bind): void {
  const cube = program.command("cube").description("tools for data cubes, ours or other pipelines'");
  const extract = cube
    .command("extract")
    .description("sum the spectrum in a circle")
    .argument("<file>", "a cube")
    .option("--at <x,y>", "the centre, in pixels from 1 (default: the brightest source)", place)
    .option("--radius <arcsec>", "the circle's radius (default: three times the source's FWHM)", numberFrom(1e-3))
    .option("--sky <inner:outer>", "subtract the mean of a ring with these radii, in arcseconds", pair);
  bind(withFiles(extract, "the spectrum: .fits or .csv"), () => import("../commands/cube-extract.js"));

  const image = cube
    .command("image")
    .description("average a range of wavelengths into an image")
    .argument("<file>", "a cube")
    .option("--range <from:to>", "in Angstrom (default: all but the noisiest wavelengths)", pair);
  bind(withFiles(image, "the image, with SCI, VAR and DQ"), () => import("../commands/cube-image.js"));

  const combine = cube
    .command("combine")
    .description("align dithered cubes and average them, with their variance")
    .argument("<files...>", "cubes in one unit, or @list")
    .option("--no-align", "trust the headers' positions");
  bind(withFiles(combine, "the cube, on the first one's pixels"), () => import("../commands/cube-combine.js"));

  const splice = cube
    .command("splice")
    .description("join the blue and red arms' cubes of one target")
    .argument("<blue>", "a cube in units of flux")
    .argument("<red>", "the other arm's")
    .option("--no-align", "trust the headers' positions");
  bind(withFiles(splice, "the cube, on the blue one's pixels"), () => import("../commands/cube-splice.js"));
}
