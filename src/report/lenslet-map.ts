import { rounded } from "../base/format.js";
import type { Dataset } from "../dataset/dataset.js";
import { spaxelsOf } from "../formats/cube.js";
import { applyAffine, invertAffine } from "../numerics/affine.js";
import { quantile, robustSigma } from "../numerics/statistics.js";
import { bandImage, WHITE } from "../science/ifu/lenslets/sky.js";
import { type Content, type Html, html } from "./html.js";

const LEVELS = 32;
const [MARK, FLAGGED] = ["#56b4e9", "#d55e00"];

/** An exposure's lenslets in white light, on the axes in which apertures are given. Undefined for other spaxels. */
export function lensletMap(rss: Dataset): Html | undefined {
  const [x, y, fwhm, major = fwhm, minor = fwhm, angle = 0] = [
    "XPOS",
    "YPOS",
    "PSFFWHM",
    "APMAJOR",
    "APMINOR",
    "APANGLE",
  ].map((keyword) => rss.phu.number(keyword));
  if (x === undefined || y === undefined || !rss.phu.has("NORTHDEG")) return undefined;
  const spaxels = spaxelsOf(rss);
  const { places, outline, toSky } = spaxels;
  const { values } = bandImage(spaxels, WHITE);
  const noise = robustSigma(values) || 1;
  const [low, high] = [quantile(values, 0.02), Math.max(quantile(values, 1), 12 * noise)].map((value) =>
    Math.asinh(value / (3 * noise)),
  );
  const levelOf = (value: number): number =>
    Number.isNaN(value)
      ? LEVELS
      : Math.max(0, Math.round(((LEVELS - 1) * (Math.asinh(value / (3 * noise)) - low)) / (high - low)));
  const sides = outline.map(
    (corner, k) => `${rounded(outline[(k + 1) % 6].x - corner.x, 3)} ${rounded(outline[(k + 1) % 6].y - corner.y, 3)}`,
  );
  const paths = Array.from({ length: LEVELS + 1 }, () => "");
  for (const [row, place] of places.entries())
    paths[levelOf(values[row])] +=
      `M${rounded(place.x + outline[0].x, 2)} ${rounded(place.y + outline[0].y, 2)}l${sides.slice(0, 5).join(" ")}z`;
  const shades = paths.map((path, level) => {
    const fill = level === LEVELS ? FLAGGED : `hsl(0 0% ${Math.round((100 * level) / (LEVELS - 1))}%)`;
    return path && html`<path d="${path}" fill="${fill}" stroke="${fill}" stroke-width="0.03"/>`;
  });
  const half = Math.ceil(Math.max(...places.flatMap((place) => [Math.abs(place.x), Math.abs(place.y)]))) + 1;
  const ticks = Array.from({ length: 2 * Math.floor(half / 5) + 1 }, (_, k) => 5 * (k - Math.floor(half / 5)));
  const axes = ticks.map(
    (
      at,
    ) => html`<path d="M${at} ${-half}V${half}M${-half} ${at}H${half}" stroke="#888" stroke-width="0.03" opacity="0.6"/>
<text x="${at}" y="${half + 1}" text-anchor="middle">${at}</text><text x="${-half - 0.3}" y="${0.2 - at}" text-anchor="end">${at}</text>`,
  );
  const compass = [["N", 0, 1] as const, ["E", 1, 0] as const].map(([letter, east, north]): Content => {
    const way = applyAffine(invertAffine([0, toSky[1], toSky[2], 0, toSky[4], toSky[5]]), { x: east, y: north });
    return html`<g transform="translate(${half - 3} ${3 - half})"><path d="M0 0l${1.8 * way.x} ${-1.8 * way.y}" stroke="${MARK}" stroke-width="0.1"/>
<text x="${2.4 * way.x}" y="${0.3 - 2.4 * way.y}" text-anchor="middle" fill="${MARK}">${letter}</text></g>`;
  });
  const mark =
    major &&
    html`<ellipse rx="${major}" ry="${minor}" transform="translate(${x} ${y}) rotate(${angle})" fill="none" stroke="${MARK}" stroke-width="0.1"/>`;
  return html`<figure><svg class="lenslets" viewBox="${-half - 2} ${-half - 0.5} ${2 * half + 3} ${2 * half + 2}" font-size="${half / 22}" fill="currentColor" role="img" aria-label="Lenslet map">
<g transform="scale(1 -1)">${shades}${mark}</g>${axes}${compass}</svg>
<figcaption>The lenslets from ${WHITE[0]} to ${WHITE[1]} Å, asinh, with x and y in arcseconds. Blue is the aperture, or lies one FWHM from the fitted star. Orange is dead or off the detector.</figcaption></figure>`;
}
