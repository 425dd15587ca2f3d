import { counted, percent } from "../../base/format.js";
import { Exit, type ResourceFlags } from "../options.js";
import { claimResources } from "../resources.js";

interface Flags extends ResourceFlags {
  readonly output: string;
  readonly operation: "mean" | "median";
  readonly reject?: "sigclip" | "none";
  readonly sigma: number;
}

export async function execute(args: string[], flags: Flags): Promise<number> {
  claimResources(flags);
  const [{ combineFiles }, { expandLists }] = await Promise.all([
    import("../../engine/tools/combine.js"),
    import("../../engine/log/inputs.js"),
  ]);
  const { output, operation, sigma, reject = operation === "mean" ? "sigclip" : "none" } = flags;
  const files = expandLists(args);
  const rejected = combineFiles(files, output, { operation, rejection: reject, lowSigma: sigma, highSigma: sigma });
  console.error(`Combined ${counted(files.length, "frame")}, and rejected ${percent(rejected)} of their values.`);
  console.log(output);
  return Exit.done;
}
