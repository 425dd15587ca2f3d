// Plain JavaScript, so that the benchmarks can use it.
import { createHash } from "node:crypto";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { openFits } from "../../dist/fits/file.js";

const hashOf = (bytes) => createHash("sha256").update(bytes).digest("hex");

/** Every byte of a FITS file but those that tell when it was made. */
export function contentOf(path) {
  const bytes = readFileSync(path);
  return openFits(path).hdus.flatMap(({ header, headerOffset, dataOffset, dataLength }) => {
    if (["HISTORY", "PROVENANCE"].includes(header.text("EXTNAME"))) return [];
    const cards = bytes.toString("latin1", headerOffset, dataOffset).match(/.{80}/gs);
    const lasting = cards.filter((card) => !/^(CHECKSUM|DATE {4})|^.{8}= '2\d{3}-\d\d-\d\dT/.test(card));
    return [...lasting.map((card) => card.trim()), hashOf(bytes.subarray(dataOffset, dataOffset + dataLength))];
  });
}

const filesIn = (folder) =>
  readdirSync(folder, { recursive: true }).filter(
    (name) => !name.startsWith(".nightmill") && statSync(join(folder, name)).isFile(),
  );

/** How two output folders of one night differ, in their files, pixels, headers, log or summary. */
export function differences(folder, reference, { ignore = /^$/ } = {}) {
  // Pictures are named by their product's hash, which takes in its date.
  const [own, wanted] = [folder, reference].map((each) =>
    filesIn(each).filter((name) => !/^report.images.[0-9a-f]{16}-\d+\.png$/.test(name) && !ignore.test(name)),
  );
  const read = (path) => {
    if (path.endsWith(".fits")) return contentOf(path);
    if (!path.endsWith("summary.json")) return path.endsWith("log.csv") ? [readFileSync(path, "utf8")] : [];
    const { frames, products, problems } = JSON.parse(readFileSync(path, "utf8"));
    const lasting = problems.filter(({ message }) => !/was moved to superseded/.test(message));
    return [...frames, ...products, ...lasting].map((entry) => JSON.stringify(entry));
  };
  return [
    ...own.filter((name) => !wanted.includes(name)).map((name) => `${name} is left over`),
    ...wanted.flatMap((name) => {
      if (!own.includes(name)) return [`${name} is missing`];
      const [a, b] = [read(join(folder, name)), read(join(reference, name))];
      const at = [...a, undefined].findIndex((each, i) => each !== b[i]);
      return at < 0 ? [] : [`${name} has ${a[at]}, not ${b[at]}`];
    }),
  ];
}
