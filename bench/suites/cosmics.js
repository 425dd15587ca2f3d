import { expectFigure, NIGHTMILL, peer, race, runOnce, showFloor } from "../harness.js";

export default function cosmics(folder) {
  runOnce({ command: [...peer("make_frames.py"), "1"] }, folder);
  const flags = ["--gain", "2", "--read-noise", "6"];
  const seconds = race(
    {
      nightmill: {
        command: [...NIGHTMILL, "image", "cosmics", "frame000.fits", "-o", "ours.fits", ...flags],
        output: "ours.fits",
      },
      astroscrappy: {
        command: [...peer("astroscrappy_clean.py"), "frame000.fits", "theirs.fits"],
        output: "theirs.fits",
      },
    },
    folder,
  );
  showFloor(seconds.nightmill, { inputs: ["frame000.fits"], outputs: ["ours.fits"] }, folder);
  expectFigure("times as fast as astroscrappy", seconds.astroscrappy / seconds.nightmill, { atLeast: 8 });
  const [ours, theirs] = JSON.parse(
    runOnce({ command: [...peer("score.py"), "cosmics", "ours.fits", "theirs.fits"] }, folder).stdout,
  );
  expectFigure("share of hit pixels over 3 sigma found", ours.recall, { atLeast: theirs.recall });
  expectFigure("share of hit pixels over 10 sigma found", ours.strongRecall, { atLeast: theirs.strongRecall });
  expectFigure("clean pixels flagged", ours.falsePositives, { atMost: theirs.falsePositives });
}
