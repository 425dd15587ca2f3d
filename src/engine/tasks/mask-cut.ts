import { cutPlanes } from "../../array/planes.js";
import { Section } from "../../array/section.js";
import type { Dataset } from "../../dataset/dataset.js";
import type { Extension } from "../../dataset/extension.js";

const placeOf = (extension: Extension): Section | undefined =>
  Section.parse(extension.describe("detectorSection") ?? "");

function pieceFor(extension: Extension, mask: Dataset): Extension | undefined {
  const place = placeOf(extension);
  for (const candidate of mask) {
    const whole = placeOf(candidate);
    if (!place || !whole || String(whole.overlap(place)) !== String(place)) continue;
    // Places are in unbinned pixels.
    const [xBin, yBin] = [whole.width / candidate.shape[1], whole.height / candidate.shape[0]];
    const [x, y] = [Math.round((place.x1 - whole.x1) / xBin), Math.round((place.y1 - whole.y1) / yBin)];
    const [height, width] = [place.height / yBin, place.width / xBin].map(Math.round);
    const planes = cutPlanes(candidate.planes(), new Section([x, x + width], [y, y + height]));
    return candidate.derive({ planes });
  }
  return undefined;
}

/** The part of a whole detector's mask that a frame was read from; or the mask itself if their places are unknown. */
export function cutMaskFor(frame: Dataset, mask: Dataset): Dataset {
  const shapes = ({ extensions }: Dataset): string => extensions.map(({ shape }) => shape).join();
  if (shapes(frame) === shapes(mask)) return mask;
  const extensions = frame.extensions.flatMap((extension) => pieceFor(extension, mask) ?? []);
  return extensions.length === frame.extensions.length ? mask.derive({ extensions }) : mask;
}
