import { significant } from "../base/format.js";
import type { Plot } from "../steps/step.js";
import { type Html, html } from "./html.js";

const WIDTH = 460;
const WIDE = 1100;
const HEIGHT = 270;
const MARGIN = { left: 62, right: 14, top: 44, bottom: 40 };
// From Okabe and Ito's palette, which colour-blind readers can tell apart.
export const COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7"];

interface Scale {
  readonly ticks: number[];
  place(value: number): number;
}

export function linearTicks(low: number, high: number): number[] {
  const decade = 10 ** Math.floor(Math.log10((high - low) / 6));
  const step = decade * ([1, 2, 5].find((factor) => (high - low) / (factor * decade) <= 6) ?? 10);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => significant((first + i) * step, 10));
}

function logTicks(low: number, high: number): number[] {
  const factors = high - low > 2.5 ? [1] : high - low > 0.8 ? [1, 2, 5] : [1, 1.5, 2, 3, 4, 5, 7];
  const decades = Array.from({ length: Math.ceil(high) - Math.floor(low) + 1 }, (_, i) => 10 ** (Math.floor(low) + i));
  const ticks = decades
    .flatMap((decade) => factors.map((factor) => significant(factor * decade)))
    .filter((tick) => tick >= 10 ** low && tick <= 10 ** high);
  return ticks.length >= 2 ? ticks : linearTicks(10 ** low, 10 ** high);
}

function scaleOf(values: readonly number[], logarithmic: boolean | undefined, from: number, to: number): Scale {
  const forward = logarithmic ? Math.log10 : Number;
  const finite = values.filter(Number.isFinite).map(forward).filter(Number.isFinite);
  const [least, most] = finite.length > 0 ? [Math.min(...finite), Math.max(...finite)] : [0, 1];
  const padding = 0.06 * (most - least) || 0.1 * Math.abs(most) || 1;
  const [low, high] = [least - padding, most + padding];
  return {
    ticks: (logarithmic ? logTicks : linearTicks)(low, high),
    place: (value) => Math.round(10 * (from + ((to - from) * (forward(value) - low)) / (high - low))) / 10,
  };
}

export const tickLabel = (value: number): string =>
  Math.abs(value) >= 1e5 || (value !== 0 && Math.abs(value) < 1e-4)
    ? value.toExponential().replace("+", "")
    : String(value);

export function renderPlot({ title, xLabel, yLabel, logX, logY, wide, series }: Plot): Html {
  const width = wide ? WIDE : WIDTH;
  const [left, right, top, bottom] = [MARGIN.left, width - MARGIN.right, MARGIN.top, HEIGHT - MARGIN.bottom];
  const x = scaleOf(
    series.flatMap((each) => each.x),
    logX,
    left,
    right,
  );
  const y = scaleOf(
    series.flatMap((each) => each.y),
    logY,
    bottom,
    top,
  );
  const marks = series.map((each, index) => {
    const colour = COLOURS[index % COLOURS.length];
    const known = each.x.map((value, i) => [value, each.y[i]]).filter((point) => point.every(Number.isFinite));
    const points = known.map(([a, b]) => [x.place(a), y.place(b)]);
    const legend =
      each.label && html`<text x="${left + 110 * index}" y="${top - 7}" style="fill:${colour}">● ${each.label}</text>`;
    if (each.style === "line")
      return [
        legend,
        html`<polyline fill="none" stroke="${colour}" stroke-width="${wide ? 0.8 : 1.3}" points="${points.join(" ")}"/>`,
      ];
    // Labels that would overprint the one before are left out.
    let lastLabel = -Infinity;
    const labels = each.labels?.map((label, i) => {
      const [a, b] = [x.place(each.x[i]), y.place(each.y[i])];
      if (Math.abs(a - lastLabel) < 10) return undefined;
      lastLabel = a;
      return html`<text font-size="9" transform="translate(${a + 3} ${b - 5}) rotate(-90)">${label}</text>`;
    });
    const radius = series.some(({ x: values }) => values.length > 40) ? 1.8 : 3.5;
    return [
      legend,
      labels,
      html`<g fill="${colour}" opacity="0.8">${points.map(([a, b]) => html`<circle cx="${a}" cy="${b}" r="${radius}"/>`)}</g>`,
    ];
  });
  return html`<svg class="plot ${wide && "wide"}" viewBox="0 0 ${width} ${HEIGHT}" role="img" aria-label="${title}">
<text class="title" x="${left}" y="16">${title}</text>
${x.ticks.map((tick) => html`<path class="grid" d="M${x.place(tick)} ${top}V${bottom}"/><text x="${x.place(tick)}" y="${bottom + 15}" text-anchor="middle">${tickLabel(tick)}</text>`)}
${y.ticks.map((tick) => html`<path class="grid" d="M${left} ${y.place(tick)}H${right}"/><text x="${left - 6}" y="${y.place(tick) + 4}" text-anchor="end">${tickLabel(tick)}</text>`)}
<rect class="frame" x="${left}" y="${top}" width="${right - left}" height="${bottom - top}"/>
<text x="${(left + right) / 2}" y="${HEIGHT - 6}" text-anchor="middle">${xLabel}</text>
<text transform="translate(13 ${(top + bottom) / 2}) rotate(-90)" text-anchor="middle">${yLabel}</text>
${marks}</svg>`;
}
