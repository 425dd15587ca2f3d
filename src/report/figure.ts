// A figure that stands alone, laid out as plain shapes so that SVG, PNG and PDF show the same.
import { significant } from "../base/format.js";
import { linearTicks } from "./plot.js";

export interface Curve {
  readonly label?: string;
  readonly colour: string;
  readonly x: ArrayLike<number>;
  /** The line breaks at a NaN. */
  readonly y: ArrayLike<number>;
  /** Half the height of a band round the line. */
  readonly band?: ArrayLike<number>;
  readonly width?: number;
}

export interface Panel {
  /** Given the power of ten that was taken out of the numbers, such as "1e-16 ", or "". */
  readonly yLabel: (factor: string) => string;
  readonly yRange: readonly [number, number];
  readonly curves: readonly Curve[];
}

/** Panels one above another, on one x axis. */
export interface Figure {
  readonly title: string;
  readonly subtitle?: string;
  readonly xLabel: string;
  readonly xRange: readonly [number, number];
  readonly panels: readonly Panel[];
}

export type Point = readonly [x: number, y: number];
export interface Box {
  readonly left: number;
  readonly top: number;
  readonly right: number;
  readonly bottom: number;
}

export type Shape =
  | {
      readonly kind: "line";
      readonly points: readonly Point[];
      readonly colour: string;
      readonly width: number;
      readonly clip?: Box;
    }
  | { readonly kind: "band"; readonly points: readonly Point[]; readonly colour: string; readonly clip: Box }
  | {
      readonly kind: "text";
      readonly at: Point;
      readonly text: string;
      readonly size: number;
      readonly colour: string;
      readonly anchor: "start" | "middle" | "end";
      readonly upright?: boolean;
    };

export interface Drawing {
  readonly title: string;
  readonly width: number;
  readonly height: number;
  readonly shapes: readonly Shape[];
}

export const BAND_OPACITY = 0.25;
const WIDTH = 900;
const MARGIN = { left: 70, right: 24, top: 56, bottom: 46 };
const PANEL_GAP = 26;
const LEGEND_SIZE = 11;
const [INK, SOFT, GRID] = ["#1c2230", "#5b6475", "#e4e7ec"];
/** The width of a typical letter of the font, in units of its size. */
const LETTER = 0.6;

const printable = (text: string): string => text.replace(/[\p{Cc}\p{Cs}\ufffe\uffff]/gu, " ");

function label(
  text: string,
  at: Point,
  anchor: "start" | "middle" | "end",
  size: number = 11,
  colour: string = SOFT,
): Shape & { kind: "text" } {
  const room = Math.floor((WIDTH - MARGIN.left) / (0.56 * size));
  return {
    kind: "text",
    text: printable(text.length > room ? `${text.slice(0, room - 1)}…` : text),
    at,
    anchor,
    size,
    colour,
  };
}

/** Unbroken stretches of the curve that lie in the range, with one point beyond each end. */
function stretchesOf({ x, y }: Curve, [from, to]: readonly [number, number]): number[][] {
  const stretches: number[][] = [[]];
  for (let i = 0; i < x.length; i++) {
    if (Number.isFinite(y[i]) && !(x[i + 1] < from) && !(x[i - 1] > to)) stretches[stretches.length - 1].push(i);
    else if (stretches[stretches.length - 1].length > 0) stretches.push([]);
  }
  return stretches.filter(({ length }) => length > 0);
}

/** Only the highest and lowest point of each sliver of the page, which look the same as all of them. */
function thinned(points: readonly Point[]): Point[] {
  const kept: Point[] = [];
  for (let start = 0, end = 1; start < points.length; start = end++) {
    while (end < points.length && points[end][0] - points[start][0] < 0.25) end++;
    const sliver = points.slice(start, end);
    const [high, low] = [-1, 1].map((sign) =>
      sliver.reduce((best, point) => (sign * point[1] > sign * best[1] ? point : best)),
    );
    kept.push(...sliver.filter((point) => point === high || point === low));
  }
  return kept;
}

function panelShapes(
  { yLabel, yRange, curves }: Panel,
  xRange: readonly [number, number],
  box: Box,
  isLowest: boolean,
): Shape[] {
  const { left, top, right, bottom } = box;
  const x = (value: number): number => left + ((right - left) * (value - xRange[0])) / (xRange[1] - xRange[0]);
  // Far outside the box, a coordinate would overflow a renderer.
  const y = (value: number): number =>
    bottom + (top - bottom) * Math.max(-50, Math.min(50, (value - yRange[0]) / (yRange[1] - yRange[0])));
  const rule = (points: Point[], colour: string): Shape => ({ kind: "line", points, colour, width: 0.8 });
  const size = Math.floor(Math.log10(Math.max(...yRange.map(Math.abs))));
  const exponent = size < -2 || size > 4 ? size : 0;
  const [xTicks, yTicks] = [xRange, yRange].map(([low, high]) => linearTicks(low, high));
  const marks = curves.flatMap((curve) =>
    stretchesOf(curve, xRange).flatMap((pixels): Shape[] => {
      const { band, colour, width = 0.9 } = curve;
      const edge = (sign: number): Point[] =>
        thinned(pixels.map((i) => [x(curve.x[i]), y(curve.y[i] + (sign * (band?.[i] ?? 0) || 0))]));
      const [[alone, height], ...rest] = edge(0);
      const points: Point[] =
        rest.length > 0
          ? [[alone, height], ...rest]
          : [
              [alone - 0.5, height],
              [alone + 0.5, height],
            ];
      const line: Shape = { kind: "line", points, colour, width, clip: box };
      return band ? [{ kind: "band", points: [...edge(1), ...edge(-1).reverse()], colour, clip: box }, line] : [line];
    }),
  );
  let next = left;
  const legend = curves.flatMap(({ label: text, colour }) => {
    const at = next;
    if (!text) return [];
    next += (text.length + 4) * LEGEND_SIZE * LETTER;
    return next < WIDTH + 20 ? [label(`— ${text}`, [at, top - 6], "start", LEGEND_SIZE, colour)] : [];
  });
  return [
    ...xTicks.map((tick) =>
      rule(
        [
          [x(tick), top],
          [x(tick), bottom],
        ],
        GRID,
      ),
    ),
    ...yTicks.map((tick) =>
      rule(
        [
          [left, y(tick)],
          [right, y(tick)],
        ],
        GRID,
      ),
    ),
    ...marks,
    rule(
      [
        [left, top],
        [right, top],
        [right, bottom],
        [left, bottom],
        [left, top],
      ],
      SOFT,
    ),
    ...yTicks.map((tick) => label(String(significant(tick / 10 ** exponent, 8)), [left - 6, y(tick) + 4], "end")),
    ...(isLowest ? xTicks.map((tick) => label(String(tick), [x(tick), bottom + 16], "middle")) : []),
    { ...label(yLabel(exponent ? `1e${exponent} ` : ""), [18, (top + bottom) / 2], "middle", 11, INK), upright: true },
    ...legend,
  ];
}

export function drawFigure({ title, subtitle, xLabel, xRange, panels }: Figure): Drawing {
  const panelHeight = panels.length > 1 ? 250 : 340;
  const start = MARGIN.top + (subtitle ? 14 : 0);
  const height = start + panels.length * (panelHeight + PANEL_GAP) - PANEL_GAP + MARGIN.bottom;
  const shapes = panels.flatMap((panel, i) => {
    const top = start + i * (panelHeight + PANEL_GAP);
    return panelShapes(
      panel,
      xRange,
      { left: MARGIN.left, right: WIDTH - MARGIN.right, top, bottom: top + panelHeight },
      i === panels.length - 1,
    );
  });
  shapes.push(
    label(title, [MARGIN.left, 24], "start", 15, INK),
    label(xLabel, [(MARGIN.left + WIDTH - MARGIN.right) / 2, height - 10], "middle", 11, INK),
  );
  if (subtitle) shapes.push(label(subtitle, [MARGIN.left, 43], "start"));
  return { title: printable(title), width: WIDTH, height, shapes };
}
