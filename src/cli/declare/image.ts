import { type Command, Option } from "commander";
import { numberFrom, withResourceFlags } from "../options.js";
import type { Bind } from "./bind.js";

export function addImageCommands(program: Command, bind: Bind): void {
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
  bind(withResourceFlags(combine), () => import("../commands/image-combine.js"));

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
  bind(withResourceFlags(cosmics), () => import("../commands/image-cosmics.js"));
}
