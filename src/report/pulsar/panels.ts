// The pieces of a figure that stands alone as an SVG file.
import { PNG } from "pngjs";
import { quantile } from "../../numerics/statistics.js";
import { type Content, type Html, html } from "../html.js";
import { linearTicks, tickLabel } from "../plot.js";

export type Range = readonly [from: number, to: number];
export type Colour = readonly [red: number, green: number, blue: number];

export interface Axis {
  readonly range: Range;
  /** An axis with no label has no ticks. */
  readonly label?: string;
}

export interface Panel {
  readonly box: readonly [left: number, top: number, width: number, height: number];
  readonly x: Axis;
  /** From the bottom up. */
  readonly y: Axis;
}

export const INK = "#0072b2";

export function pngOf(width: number, height: number, colourAt: (x: number, y: number) => Colour): Buffer {
  const png = new PNG({ width, height });
  png.data = Buffer.alloc(3 * width * height);
  for (let y = 0; y < height; y++) for (let x = 0; x < width; x++) png.data.set(colourAt(x, y), 3 * (y * width + x));
  return PNG.sync.write(png, { colorType: 2, inputColorType: 2, inputHasAlpha: false, filterType: 0 });
}

function place({ box: [left, top, width, height], x, y }: Panel, a: number, b: number): [number, number] {
  const share = (value: number, [from, to]: Range): number => (value - from) / (to - from);
  return [
    Math.round(10 * (left + width * share(a, x.range))) / 10,
    Math.round(10 * (top + height * (1 - share(b, y.range)))) / 10,
  ];
}

/** A range that holds some values, with a margin. */
export function rangeOf(values: readonly number[], margin: number = 0.06): Range {
  const [low, high] = values.length > 0 ? [Math.min(...values), Math.max(...values)] : [0, 1];
  const room = high > low ? margin * (high - low) : 1;
  return [low - room, high + room];
}

function framed(panel: Panel, content: Content): Html {
  const { box, x, y } = panel;
  const [left, top, width, height] = box;
  const ticks = ({ range, label }: Axis): number[] =>
    label ? linearTicks(Math.min(...range), Math.max(...range)) : [];
  const across = ticks(x).map((tick) => {
    const [at] = place(panel, tick, 0);
    return html`<path d="M${at} ${top + height}v4" stroke="#555"/><text x="${at}" y="${top + height + 16}" text-anchor="middle">${tickLabel(tick)}</text>`;
  });
  const up = ticks(y).map((tick) => {
    const [, at] = place(panel, 0, tick);
    return html`<path d="M${left} ${at}h-4" stroke="#555"/><text x="${left - 7}" y="${at + 4}" text-anchor="end">${tickLabel(tick)}</text>`;
  });
  return html`${content}<rect x="${left}" y="${top}" width="${width}" height="${height}" fill="none" stroke="#555"/>${across}${up}
<text x="${left + width / 2}" y="${top + height + 33}" text-anchor="middle">${x.label}</text>
<text transform="translate(${left - 44} ${top + height / 2}) rotate(-90)" text-anchor="middle">${y.label}</text>`;
}

export function curve(panel: Panel, xs: readonly number[], ys: readonly number[]): Html {
  const points = xs.map((x, i) => place(panel, x, ys[i])).join(" ");
  return framed(panel, html`<polyline fill="none" stroke="${INK}" stroke-width="1.3" points="${points}"/>`);
}

export function circles(panel: Panel, points: readonly (readonly [x: number, y: number, radius: number])[]): Html {
  const marks = points.map(([x, y, radius]) => {
    const [a, b] = place(panel, x, y);
    return html`<circle cx="${a}" cy="${b}" r="${radius.toFixed(1)}"/>`;
  });
  return framed(panel, html`<g fill="none" stroke="${INK}" stroke-opacity="0.55">${marks}</g>`);
}

export function image(panel: Panel, png: Buffer): Html {
  const [left, top, width, height] = panel.box;
  return framed(
    panel,
    html`<image x="${left}" y="${top}" width="${width}" height="${height}" preserveAspectRatio="none" style="image-rendering:pixelated" href="data:image/png;base64,${png.toString("base64")}"/>`,
  );
}

/** Rows in units of their noise, from the top down. More is darker, as pulsar astronomers draw it. */
export function greyscale(panel: Panel, rows: readonly (readonly number[])[]): Html {
  const [low, high] = [-1.5, Math.max(4, quantile(rows.flat(), 0.998))];
  const greyAt = (x: number, y: number): Colour => {
    const grey = 255 * (1 - Math.max(0, Math.min(1, (rows[y][x] - low) / (high - low))));
    return [grey, grey, grey];
  };
  return image(panel, pngOf(rows[0].length, rows.length, greyAt));
}

export function facts(left: number, top: number, rows: readonly (readonly [string, string | undefined])[]): Content {
  return rows
    .filter(([, value]) => value !== undefined)
    .map(
      ([name, value], i) =>
        html`<text x="${left}" y="${top + 17 * i}" fill="#5b6475">${name}</text><text x="${left + 112}" y="${top + 17 * i}">${value}</text>`,
    );
}

export function figure(width: number, height: number, title: string, content: Content): string {
  // XML has no way to write most control characters.
  return html`<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} ${height}" width="${width}" height="${height}" font-family="system-ui, sans-serif" font-size="12" fill="#1c2230">
<rect width="${width}" height="${height}" fill="#fff"/><text x="64" y="20" font-size="14" font-weight="600">${title}</text>
${content}</svg>
`.text.replace(/[^\P{Cc}\n]/gu, " ");
}
