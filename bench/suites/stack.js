import { linkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expectFigure, NIGHTMILL, peer, race, runOnce, showFloor } from "../harness.js";

const names = (count) => Array.from({ length: count }, (_, i) => `frame${String(i).padStart(3, "0")}.fits`);

export default function stack(folder) {
  runOnce({ command: [...peer("make_frames.py"), "15"] }, folder);
  const frames = names(15);
  writeFileSync(join(folder, "frames.txt"), `${frames.join("\n")}\n`);
  const script =
    "images\nimmatch\nimcombine @frames.txt iraf.fits combine=average reject=sigclip mclip+ lsigma=3 hsigma=3\nlogout\n";
  const seconds = race(
    {
      nightmill: {
        command: [...NIGHTMILL, "image", "combine", ...frames, "-o", "ours.fits", "--reject", "sigclip"],
        output: "ours.fits",
      },
      imcombine: { command: ["irafcl"], input: script, output: "iraf.fits" },
      ccdproc: { command: [...peer("ccdproc_combine.py"), "ccdproc.fits", ...frames], output: "ccdproc.fits" },
    },
    folder,
  );
  showFloor(seconds.nightmill, { inputs: frames, outputs: ["ours.fits"] }, folder);
  expectFigure("times as fast as IRAF imcombine", seconds.imcombine / seconds.nightmill, { atLeast: 8 });
  expectFigure("times as fast as ccdproc", seconds.ccdproc / seconds.nightmill, { atLeast: 10 });
  const [ours, ...theirs] = JSON.parse(
    runOnce({ command: [...peer("score.py"), "stack", "ours.fits", "iraf.fits", "ccdproc.fits"] }, folder).stdout,
  );
  expectFigure("error over that of the better peer", ours.rms / Math.min(...theirs.map(({ rms }) => rms)), {
    atMost: 1.02,
  });

  // Links cost no disk, and the process reads them as it would separate files.
  for (const [i, name] of names(200).entries()) if (i >= 15) linkSync(join(folder, frames[i % 15]), join(folder, name));
  const deep = (...flags) => ({
    command: [...NIGHTMILL, "image", "combine", ...names(200), "-o", "deep.fits", ...flags],
    output: "deep.fits",
  });
  const threads = race({ "200 frames on one thread": deep("-j", "1"), "on two": deep("-j", "2") }, folder, 3);
  expectFigure("two threads, times as fast as one", threads["200 frames on one thread"] / threads["on two"], {
    atLeast: 1.7,
  });
  const { peakBytes } = runOnce(deep("--memory", "1G"), folder);
  expectFigure("peak GB for 200 frames with --memory 1G", peakBytes / 1e9, { atMost: 1 });
}
