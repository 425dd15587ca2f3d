import { readdirSync } from "node:fs";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { expectFigure, NIGHTMILL, peer, race, runOnce, showFloor } from "../harness.js";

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
      ccdproc: { command: [...peer("longslit_night.py"), night, "peer"], output: "peer" },
      astropy: { command: [...peer("load.py"), ...files] },
    },
    folder,
  );
  expectFigure("the Kast night, in times that astropy takes to load it", seconds.nightmill / seconds.astropy, {
    atMost: 10,
  });
  expectFigure("times as fast as ccdproc and specreduce", seconds.ccdproc / seconds.nightmill, { atLeast: 3 });
  showFloor(seconds.nightmill, { inputs: files, outputs: ["out"] }, folder);
  runOnce({ command: [...NIGHTMILL, "run", ...files, "-o", "alone", "--jobs", "1"] }, folder);
  const compare = (name, other) => {
    const spectra = ["out/products", other].map((where) => `${where}/${name}_spectrum.fits`);
    return JSON.parse(runOnce({ command: [...peer("longslit_agreement.py"), ...spectra] }, folder).stdout);
  };
  expectFigure("flux from that of one thread", compare("J1217p3905", "alone/products").flux, { atMost: 0 });
  for (const name of ["Feige_66", "J1217p3905"]) {
    const apart = compare(name, "peer");
    // A pixel is 1 Å. The peer does not measure where a standard lay in the slit.
    expectFigure(`${name}: wavelengths from the peer's, at worst (Å)`, apart.angstrom, { atMost: 0.5 });
    expectFigure(`${name}: flux from the peer's, worst band of 200 Å`, apart.flux, { atMost: 0.03 });
    expectFigure(`${name}: signal-to-noise over the peer's`, apart.signalToNoise, { atLeast: 0.95, atMost: 1.1 });
  }
}
