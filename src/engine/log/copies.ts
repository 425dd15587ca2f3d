import { groupBy } from "../../base/collections.js";
import type { FrameFacts } from "../frame.js";

const inWholeCounts = ({ pixels }: FrameFacts): boolean =>
  [pixels?.minimum, pixels?.low, pixels?.high].every(Number.isInteger);

/**
 * Why each second copy of an exposure must be left out. An exact one, perhaps gzipped, would count its noise as new
 * data, and one that other software has calibrated would be calibrated twice.
 */
export function findCopies(all: readonly FrameFacts[]): Map<FrameFacts, string> {
  const images = all.filter(({ pixels }) => pixels && pixels.noise > 0);
  const exact = groupBy(images, ({ pixels }) => JSON.stringify(pixels)).flatMap(([first, ...copies]) =>
    copies.map((copy) => [copy, `it is a copy of ${first.file}`] as const),
  );
  // A master keeps its first frame's time, and a whole date is no time at all.
  const timed = images.filter(({ mjd, readyMade }) => mjd && !Number.isInteger(mjd) && !readyMade);
  const processed = groupBy(timed, ({ mjd, exposure, setup, claim }) =>
    JSON.stringify([mjd, exposure, setup.instrument, setup.filter, claim?.type]),
  ).flatMap((group) => {
    const raw = group.find(inWholeCounts);
    const copies =
      raw && (raw.claim?.type ?? "science") === "science" ? group.filter((each) => !inWholeCounts(each)) : [];
    return copies.map((copy) => [copy, `it is a processed copy of ${raw?.file}`] as const);
  });
  return new Map([...processed, ...exact]);
}
