import { expectFigure, NIGHTMILL, peer, race, runOnce, showFloor } from "../harness.js";

const run = (output, ...flags) => ({ command: [...NIGHTMILL, "run", "raw", "-o", output, ...flags], output });
const IMAGE = "products/field_V_image.fits";

export default function imagingNight(folder) {
  runOnce({ command: [...peer("make_night.py"), "raw", "1"] }, folder);
  // The peer takes a minute, so it runs once.
  const { peer: peerSeconds } = race({ peer: { command: [...peer("imaging_night.py"), "raw", "theirs"] } }, folder, 1);
  const seconds = race(
    { nightmill: run("ours"), "one thread": run("one", "-j", "1"), "two threads": run("two", "-j", "2") },
    folder,
    3,
  );
  showFloor(seconds.nightmill, { inputs: ["raw"], outputs: ["ours"] }, folder);
  expectFigure("times as fast as ccdproc, astroscrappy, sep and SWarp", peerSeconds / seconds.nightmill, {
    atLeast: 10,
  });
  expectFigure("two threads, times as fast as one", seconds["one thread"] / seconds["two threads"], { atLeast: 1.7 });

  const score = [...peer("score_night.py"), "raw.npy", `two/${IMAGE}`, "theirs/stack.fits", `one/${IMAGE}`];
  const found = JSON.parse(runOnce({ command: score }, folder).stdout);
  expectFigure("values that depend on the number of threads", found.differing, { atMost: 0 });
  expectFigure("bright stars' flux off the peer's, %", 100 * Math.abs(found.fluxOverTheirs - 1), { atMost: 0.3 });
  expectFigure("its scatter, %", 100 * found.fluxScatter, { atMost: 0.3 });
  expectFigure("bright stars' flux off the truth, %", 100 * Math.abs(found.fluxOverTruth - 1), { atMost: 0.5 });
  expectFigure("pixels between the two positions of a star", found.pixelsApart, { atMost: 0.02 });
  expectFigure("blank sky's noise over the peer's", found.noiseOverTheirs, { atMost: 1.02 });
  expectFigure("share of the isolated stars in the catalogue", found.found, { atLeast: 0.99 });
  expectFigure("scatter of faint stars' flux errors over FLUXERR, off 1", Math.abs(found.pullScatter - 1), {
    atMost: 0.15,
  });
}
