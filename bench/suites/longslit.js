import { readdirSync } from "node:fs";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { expectFigure, NIGHTMILL, peer, race } from "../harness.js";

const DATA = resolve(
  process.env.NIGHTMILL_TEST_DATA ?? fileURLToPath(new URL("../../../shared/data", import.meta.url)),
);

export default function longslit(folder) {
  const night = join(DATA, "nights/shane_kast_blue");
  const files = readdirSync(night)
    .filter((name) => name.endsWith(".gz"))
    .map((name) => join(night, name));
  const seconds = race(
    {
      nightmill: { command: [...NIGHTMILL, "run", ...files, "-o", "out"], output: "out" },
      astropy: { command: [...peer("load.py"), ...files] },
    },
    folder,
  );
  expectFigure("the Kast night, in times that astropy takes to load it", seconds.nightmill / seconds.astropy, {
    atMost: 10,
  });
}
