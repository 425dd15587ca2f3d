import { readdirSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expectFigure, NIGHTMILL, peer, race, runOnce, showFloor } from "../harness.js";

const OURS = [process.execPath, fileURLToPath(new URL("../peers/fits-ours.js", import.meta.url))];
const ASTROPY = peer("fits_peer.py");

export default function fits(folder) {
  runOnce({ command: [...ASTROPY, "make"] }, folder);
  const agree = (ours, theirs) => {
    const [a, b] = [ours, theirs].map((command) => runOnce({ command }, folder));
    if (a.stdout === "" || a.stdout !== b.stdout) throw new Error(`The answers differ: ${a.stdout} and ${b.stdout}`);
    return a;
  };
  const compare = (label, atLeast, ours, theirs, inputs) => {
    agree(ours, theirs);
    const seconds = race({ nightmill: { command: ours }, astropy: { command: theirs } }, folder, 5);
    showFloor(seconds.nightmill, { inputs }, folder);
    expectFigure(`${label}, times as fast as astropy`, seconds.astropy / seconds.nightmill, { atLeast });
  };
  const night = readdirSync(join(folder, "night")).map((name) => `night/${name}`);
  const select = ["fits", "header", "--list", "--where", "OBJECT=field 3", "--where", "EXPTIME>=30"];
  compare(
    "selecting on 2,000 headers",
    5,
    [...NIGHTMILL, ...select, ...night],
    [...ASTROPY, "select", ...night],
    night,
  );
  for (const [label, file] of [
    ["a large image to float32", "large.fits"],
    ["a Rice image", "rice.fits"],
    ["a bzip2 frame", "frame.fits.bz2"],
  ]) {
    compare(label, 1, [...OURS, "read", file], [...ASTROPY, "read", file], [file]);
  }
  const { peakBytes } = agree([...OURS, "window", "vast.fits"], [...ASTROPY, "window", "vast.fits"]);
  expectFigure("MB of memory for a window of a 5 GB file", peakBytes / 1e6, { atMost: 150 });
}
