import { readFileSync } from "node:fs";
import { join } from "node:path";
import { writeFits } from "../../dist/fits/file.js";
import { ditheredExposures, imagingSpecification, simulateImaging } from "../../dist/simulate/imaging.js";
import { expectFigure, NIGHTMILL, runOnce } from "../harness.js";

const FRAMES = 200;

export default function deepNight(folder) {
  const usual = imagingSpecification(1);
  const camera = { ...usual.camera, width: 2048, height: 2048 };
  for (const { name, header, counts } of simulateImaging({ ...usual, camera, exposures: ditheredExposures(1, FRAMES) })
    .frames) {
    writeFits(join(folder, "raw", name), [{ header, data: counts }]);
  }
  const { seconds, peakBytes } = runOnce(
    { command: [...NIGHTMILL, "run", "raw", "-o", "out", "--memory", "1G"] },
    folder,
  );
  const image = JSON.parse(readFileSync(join(folder, "out/summary.json"), "utf8")).products.find(
    ({ kind }) => kind === "image",
  );
  console.log(`  nightmill ${seconds.toFixed(0)} s`);
  expectFigure("frames stacked", image.inputs.length, { atLeast: FRAMES });
  expectFigure("peak GB for the whole run with --memory 1G", peakBytes / 1e9, { atMost: 1.3 });
}
