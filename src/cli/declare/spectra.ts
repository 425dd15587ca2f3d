import { type Command, InvalidArgumentError, Option } from "commander";
import { parseNumber } from "../../text/values.js";
import { numberFrom } from "../options.js";
import type { Bind } from "./bind.js";

const SPECTRUM = "a 1-D spectrum: FITS or text";
const SPECTRA = "1-D spectra: FITS or text, or @list";
const JSON_LINE = "print a line of JSON for each spectrum";

export function pair(text: string): [number, number] {
  const [from, to, ...rest] = text.split(":").map(parseNumber);
  if (from !== undefined && to !== undefined && from < to && rest.length === 0) return [from, to];
  throw new InvalidArgumentError("Write it as FROM:TO, the lower first.");
}

const ranges = (text: string, earlier: [number, number][] = []): [number, number][] => [...earlier, pair(text)];

function anyNumber(text: string): number {
  const value = parseNumber(text);
  if (value === undefined) throw new InvalidArgumentError("It must be a number.");
  return value;
}

const choice = (flags: string, help: string, choices: string[]): Option => new Option(flags, help).choices(choices);

function withReading(command: Command): Command {
  return command
    .optionsGroup("Reading:")
    .option("--wavelength-unit <unit>", "such as Angstrom, nm or um, where the file does not say")
    .option("--flux-unit <unit>", "such as erg/s/cm2/Angstrom, mJy or ABmag, where the file does not say")
    .addOption(choice("--medium <medium>", "what the wavelengths are in", ["air", "vacuum"]))
    .option("--columns <names>", "what each column holds, such as wavelength,flux,-,variance", (text) =>
      text.split(",").map((name) => name.trim()),
    )
    .option("--index <number>", "which of a file's spectra, from 1", numberFrom(1, true))
    .option("--order <number>", "which echelle order", numberFrom(0, true))
    .option("--band <number>", "which band of an IRAF file is the flux, from 1", numberFrom(1, true));
}

function withOutput(command: Command): Command {
  return command
    .requiredOption("-o, --output <file>", "the result: .fits or .csv")
    .option("--overwrite", "replace a file that these tools did not write");
}

function withOutputs(command: Command, inPlace: boolean): Command {
  command
    .option("-o, --output <path>", "the result, .fits or .csv; for several inputs, a folder")
    .option("--overwrite", "replace a file that these tools did not write");
  const flag = new Option("--in-place", "change the input itself, if it is a table or CSV of nightmill's").conflicts([
    "output",
    "index",
    "order",
  ]);
  return inPlace ? command.addOption(flag) : command;
}

function withScaling(command: Command, help: string): Command {
  return command
    .option("--scale-at <angstrom>", help, numberFrom(0))
    .option("--scale-pixels <count>", "how many pixels set the scale (default: 41)", numberFrom(1, true));
}

export function addSpectrumCommands(program: Command, bind: Bind): void {
  const spec = program.command("spec").description("single tools for 1-D spectra; wavelengths are in Angstrom");
  const tool = (name: string, description: string): Command => spec.command(name).description(description);
  const finish = (command: Command, load: Parameters<Bind>[1]): void => bind(withReading(command), load);
  const seed = ["--seed <number>", "for the bootstrap (default: 1)", numberFrom(0, true)] as const;

  const info = tool("info", "show how each file is read").argument("<files...>", SPECTRA).option("--json", JSON_LINE);
  finish(info, () => import("../commands/spec-info.js"));

  const extinct = tool("extinct", "correct for the atmosphere's extinction")
    .argument("<files...>", SPECTRA)
    .option("--airmass <number>", "(default: the header's)", numberFrom(1))
    .option("--site <site>", "a name, or latitude, east longitude and metres (default: the header's)")
    .addOption(
      new Option("--curve <file>", "your own curve: wavelength, and magnitudes per airmass").conflicts("site"),
    );
  finish(withOutputs(extinct, true), () => import("../commands/spec-extinct.js"));

  const stack = tool("stack", "combine spectra of one object")
    .argument("<files...>", SPECTRA)
    .addOption(
      choice("--method <method>", "bootstrap median (the default), inverse-variance mean, or sum", [
        "median",
        "mean",
        "sum",
      ]),
    )
    .addOption(new Option("--no-scale", "average them as they are").conflicts("scaleAt"))
    .option(...seed);
  finish(
    withOutput(withScaling(stack, "where each is scaled to 1 (default: the middle; a sum is not scaled)")),
    () => import("../commands/spec-stack.js"),
  );

  const divide = tool("divide", "divide by another spectrum, such as a solar analogue's")
    .argument("<file>", SPECTRUM)
    .argument("<divisor>", SPECTRUM)
    .option("--shift <angstrom>", 'what to add to the divisor\'s wavelengths, or "measure"', (text) =>
      text === "measure" ? text : anyNumber(text),
    );
  finish(withOutput(withScaling(divide, "where the ratio is scaled to 1")), () => import("../commands/spec-divide.js"));

  const bin = tool("bin", "join pixels into wider ones")
    .argument("<files...>", SPECTRA)
    .option("--factor <pixels>", "so many pixels make one", numberFrom(1, true))
    .option("--width <angstrom>", "or bins of this width", numberFrom(0))
    .addOption(
      choice("--method <method>", "flux-conserving mean (the default), or bootstrap median", ["mean", "median"]),
    )
    .option(...seed);
  finish(withOutputs(bin, false), () => import("../commands/spec-bin.js"));

  const gradient = tool("gradient", "measure the slope, in per cent per 100 nm")
    .argument("<files...>", SPECTRA)
    .option("--range <from:to>", "what to fit (repeatable; default: all)", ranges)
    .option("--reference <angstrom>", "where the line counts as 100% (default: the middle)", numberFrom(0))
    .option("--plot <file>", "draw the fit: .png, .svg or .pdf")
    .option("--json", JSON_LINE);
  finish(gradient, () => import("../commands/spec-gradient.js"));

  const qual = tool("qual", "flag ranges as bad, or clear their flags")
    .argument("<files...>", SPECTRA)
    .option("-b, --bad <from:to>", "flag this range (repeatable)", ranges)
    .option("-g, --good <from:to>", "clear this range (repeatable)", ranges);
  finish(withOutputs(qual, true), () => import("../commands/spec-qual.js"));

  const splice = tool("splice", "join arms, settings or echelle orders")
    .argument("<files...>", SPECTRA)
    .option("--scale", "match each piece's level to the one before, where they overlap");
  finish(withOutput(splice), () => import("../commands/spec-splice.js"));

  const rv = tool("rv", "measure radial velocity by cross-correlation")
    .argument("<files...>", SPECTRA)
    .requiredOption("--template <file>", SPECTRUM)
    .option("--template-velocity <km/s>", "the template's own barycentric velocity", anyNumber)
    .addOption(choice("--template-medium <medium>", "what the template's wavelengths are in", ["air", "vacuum"]))
    .option("--template-wavelength-unit <unit>", "where the template does not say")
    .option("--limit <km/s>", "the largest velocity to try (default: 1000)", numberFrom(0))
    .option("--range <from:to>", "what to use (repeatable; default: all but telluric bands)", ranges)
    .option("--json", JSON_LINE);
  finish(rv, () => import("../commands/spec-rv.js"));

  const exporter = tool("export", "write in another format or unit")
    .argument("<files...>", SPECTRA)
    .addOption(
      choice("--format <format>", "(default: table for .fits; csv for .csv, .txt and .dat)", [
        "table",
        "csv",
        "sedm",
        "linear",
        "log",
      ]),
    )
    .option("--step <size>", "the pixel: in Angstrom for linear, in km/s for log", numberFrom(0))
    .option("--to-unit <unit>", "convert the flux")
    .addOption(choice("--to-medium <medium>", "convert the wavelengths", ["air", "vacuum"]));
  finish(withOutputs(exporter, false), () => import("../commands/spec-export.js"));

  const plot = tool("plot", "draw spectra")
    .argument("<files...>", SPECTRA)
    .requiredOption("-o, --output <file>", "the plot: .png, .svg or .pdf")
    .option("--range <from:to>", "the wavelengths to show", pair)
    .option("--flux-range <from:to>", "the fluxes to show", pair)
    .option("--title <text>", "(default: the object)");
  finish(plot, () => import("../commands/spec-plot.js"));

  const classify = tool("classify", "find a supernova's type, redshift and age")
    .argument("<files...>", SPECTRA)
    .requiredOption("--templates <folder>", "SNID templates (.lnw)")
    .option("--redshift <z>", "the host's, if it is known", anyNumber)
    .addOption(new Option("--redshift-range <from:to>", "(default: -0.01:1.2)").argParser(pair).conflicts("redshift"))
    .option("--probability <least>", "the least at which a type is named (default: 0.9)", numberFrom(0))
    .option("--plot <file>", "draw the best template: .png, .svg or .pdf")
    .option("--json", JSON_LINE);
  finish(classify, () => import("../commands/spec-classify.js"));
}
