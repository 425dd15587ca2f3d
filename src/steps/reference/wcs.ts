import { significant } from "../../base/format.js";
import type { Extension } from "../../dataset/extension.js";
import type { Header } from "../../fits/header.js";
import { type Affine, applyAffine, determinant, invertAffine } from "../../numerics/affine.js";
import type { Plate } from "../../science/reference/plate.js";
import type { Hints } from "../../science/reference/solve.js";
import { RADIANS_PER_DEGREE } from "../../sky/angles.js";
import { TangentPlane } from "../../sky/tangent-plane.js";
import { celestialCards, isWcsKeyword } from "../../sky/wcs-cards.js";

/** The linear part of the header's WCS, from zero-based pixels to arcseconds, which is near enough for a hint. */
function linearPart(cards: Header): Affine {
  const value = (keyword: string, fallback: number = 0): number => cards.number(keyword) ?? fallback;
  const [stepX, stepY] = [value("CDELT1"), value("CDELT2")];
  const angle = value("CROTA2") * RADIANS_PER_DEGREE;
  const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
  const turned = [stepX * cos, -stepY * sin, stepX * sin, stepY * cos];
  const [a, b, c, d] = ["1_1", "1_2", "2_1", "2_2"].map((at, i) => {
    const pc = cards.number(`PC${at}`);
    return 3600 * value(`CD${at}`, pc === undefined ? turned[i] : pc * (i < 2 ? stepX : stepY));
  });
  const [x, y] = [value("CRPIX1") - 1, value("CRPIX2") - 1];
  return [-a * x - b * y, a, b, -c * x - d * y, c, d];
}

export function hintsOf(extension: Extension): Hints {
  const cards = celestialCards(extension.header);
  const matrix = cards?.text("CTYPE1")?.startsWith("RA") ? linearPart(cards) : undefined;
  if (!cards || !matrix || !determinant(matrix)) {
    return { position: extension.describe("position"), scaleArcsec: extension.describe("pixelScaleArcsec") };
  }
  const [height, width] = extension.shape;
  const plane = new TangentPlane({ raDegrees: cards.number("CRVAL1") ?? 0, decDegrees: cards.number("CRVAL2") ?? 0 });
  const position = plane.toSky(applyAffine(matrix, { x: (width - 1) / 2, y: (height - 1) / 2 }));
  return { position, scaleArcsec: Math.sqrt(Math.abs(determinant(matrix))), matrix };
}

/** The header with the plate as its only WCS. */
export function withPlate(header: Header, { plane, map, centreErrorArcsec, rmsArcsec, pairs }: Plate): Header {
  const origin = applyAffine(invertAffine(map), { x: 0, y: 0 });
  const result = header.filter(({ keyword }) => !isWcsKeyword(keyword));
  const error = significant(centreErrorArcsec / 3600, 3);
  const cards = {
    ...{ CTYPE1: "RA---TAN", CTYPE2: "DEC--TAN", CUNIT1: "deg", CUNIT2: "deg", RADESYS: "ICRS" },
    ...{ CRVAL1: plane.centre.raDegrees, CRVAL2: plane.centre.decDegrees, CRPIX1: origin.x + 1, CRPIX2: origin.y + 1 },
    ...{ CD1_1: map[1] / 3600, CD1_2: map[2] / 3600, CD2_1: map[4] / 3600, CD2_2: map[5] / 3600 },
    ...{ CRDER1: error, CRDER2: error },
  };
  for (const [keyword, value] of Object.entries(cards)) result.set(keyword, value);
  return result
    .set("WCSRMS", significant(rmsArcsec, 3), "[arcsec] RMS distance from the reference stars")
    .set("WCSNSTAR", pairs.length, "Reference stars that the WCS was fitted to");
}
