import { expectFigure, NIGHTMILL, race } from "../harness.js";

export default function start(folder) {
  const seconds = race(
    { node: { command: [process.execPath, "-e", "0"] }, nightmill: { command: [...NIGHTMILL, "--help"] } },
    folder,
    31,
  );
  expectFigure("--help, times as long as bare Node's start", seconds.nightmill / seconds.node, { atMost: 2.5 });
}
