import { type Command, InvalidArgumentError, Option } from "commander";
import { parseNumber } from "../../text/values.js";
import { collect, numberFrom } from "../options.js";
import type { Bind } from "./bind.js";

const FILES = "FITS files, plain or compressed";

function pixel(text: string): number {
  const value = parseNumber(text);
  if (value === undefined || !Number.isFinite(value))
    throw new InvalidArgumentError("It must be a number, such as 512.5.");
  return value;
}

export function addFitsCommands(program: Command, bind: Bind): void {
  const fits = program.command("fits").description("single tools for FITS files");
  const info = fits
    .command("info")
    .description("list the HDUs of each file")
    .argument("<files...>", FILES)
    .option("--verify", "also check CHECKSUM and DATASUM")
    .option("--json", "print a line of JSON for each file");
  bind(info, () => import("../commands/fits-info.js"));

  const header = fits
    .command("header")
    .description("print headers or keywords, or select files by them")
    .argument("<files...>", FILES)
    .option(
      "--hdu <number>",
      "which HDU, from 0 (default: all, or 0 with --keyword, --where or --list)",
      numberFrom(0, true),
    )
    .option("-k, --keyword <name>", "print just this keyword, in a row for each file (repeatable)", collect)
    .option("--where <condition>", "only files with such as OBJECT=M31 or 'EXPTIME>=30' (repeatable)", collect)
    .option("-l, --list", "print just the names of the files")
    .option("--json", "print a line of JSON for each file");
  bind(header, () => import("../commands/fits-header.js"));

  const stats = fits
    .command("stats")
    .description("print the count and sum of the finite values in each image and column, as a JSON line per file")
    .argument("<files...>", FILES)
    .option("--all", "include columns that have a TNULL or no name")
    .option(
      "--implied-decimals",
      "in ASCII tables, read 12345 under F6.2 as 123.45, as the standard does and astropy does not",
    )
    .option("--json", "the same: this command always prints JSON");
  bind(stats, () => import("../commands/fits-stats.js"));

  const copy = fits
    .command("copy")
    .description("read a file and write it again; HDUs that no flag touches are copied byte for byte")
    .argument("<input>", "a FITS file, plain or compressed")
    .argument("<output>", "the copy")
    .option("--mend", "make every header conform to the standard")
    .option("--checksum", "write CHECKSUM and DATASUM")
    .addOption(new Option("--compress", "Rice-compress integer images, without loss").conflicts("decompress"))
    .addOption(
      new Option(
        "--quantize <levels>",
        "also compress floats, rounded to so many levels per sigma of noise, such as 16",
      )
        .argParser(numberFrom(0.1))
        .conflicts("decompress"),
    )
    .option("--decompress", "expand tile-compressed images");
  bind(copy, () => import("../commands/fits-copy.js"));

  const xy2sky = fits
    .command("xy2sky")
    .description("print the longitude and latitude of a pixel, in degrees")
    .argument("<file>", "a FITS file, plain or compressed")
    .argument("<x>", "along the first axis; the first pixel's centre is 1", pixel)
    .argument("<y>", "along the second axis", pixel)
    .option("--hdu <number>", "which HDU, from 0 (default: the first with a celestial WCS)", numberFrom(0, true))
    .option("--json", "also print the HDU, the axes' types and the reference system, as JSON");
  bind(xy2sky, () => import("../commands/fits-xy2sky.js"));
}
