import { counted } from "../../base/format.js";
import { Exit, type ResourceFlags } from "../options.js";
import { claimResources } from "../resources.js";

interface Flags extends ResourceFlags {
  readonly output: string;
  readonly gain: number;
  readonly readNoise: number;
  readonly saturation: number;
  readonly sigclip?: number;
  readonly objlim?: number;
}

export async function execute(file: string, flags: Flags): Promise<number> {
  claimResources(flags);
  const [{ cleanFile }, { COSMIC_RAY_DEFAULTS: defaults }] = await Promise.all([
    import("../../engine/tools/cosmics.js"),
    import("../../science/detector/cosmic-rays.js"),
  ]);
  const { output, gain, readNoise, saturation, sigclip = defaults.sigmaClip, objlim = defaults.objectLimit } = flags;
  const options = {
    ...defaults,
    gain,
    readNoiseElectrons: readNoise,
    saturation,
    sigmaClip: sigclip,
    objectLimit: objlim,
  };
  const { pixels, noisierThanStated } = cleanFile(file, output, options);
  if (noisierThanStated) {
    console.error(
      `warning: ${file}: it is noisier than that gain and read noise predict, as if its sky had been subtracted. The noise that it shows was used.`,
    );
  }
  console.error(`Repaired ${counted(pixels, "pixel")}.`);
  console.log(output);
  return Exit.done;
}
