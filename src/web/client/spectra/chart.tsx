// A plot that zooms along x: by dragging or scrolling, and out again by a double click.
import type { VNode } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import uPlot from "uplot";
import { useSize } from "../hooks.js";
import { useShared } from "../shared.js";
import { shortNumber } from "../text.js";

export type Span = readonly [number, number];

export interface Curve {
  readonly label: string;
  readonly y: readonly (number | null)[];
  /** The name of a colour in the style sheet. */
  readonly colour: string;
  readonly dots?: boolean;
}

export interface Marker {
  readonly at: number;
  readonly label: string;
  readonly colour?: string;
}

export interface Shade {
  readonly span: Span;
  readonly colour: string;
}

export interface ChartProps {
  readonly title: string;
  readonly class?: string;
  readonly xLabel: string;
  readonly yLabel: string;
  /** The chart is made anew when this object changes. Its x must rise. */
  readonly data: { readonly x: readonly number[]; readonly curves: readonly Curve[] };
  readonly markers?: readonly Marker[];
  readonly shades?: readonly Shade[];
  /** The y range for the points from one index to another. */
  yRange(first: number, last: number): Span;
  /** Takes a dragged span in place of the zoom. */
  onSpan?(span: Span): void;
  /** `reach` is how far along x a few screen pixels go. */
  onPick?(x: number, reach: number): void;
}

const LABEL_SPACING = 11;
const LEGEND_HEIGHT = 24;
const PICK_PIXELS = 6;
const colourOf = (name: string): string => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

function decorate(plot: uPlot, { markers = [], shades = [] }: ChartProps): void {
  const { ctx: context, bbox } = plot;
  const place = (x: number): number => plot.valToPos(x, "x", true);
  context.save();
  context.beginPath();
  context.rect(bbox.left, bbox.top, bbox.width, bbox.height);
  context.clip();
  context.globalAlpha = 0.2;
  for (const { span, colour } of shades) {
    context.fillStyle = colourOf(colour);
    context.fillRect(place(span[0]), bbox.top, Math.max(1, place(span[1]) - place(span[0])), bbox.height);
  }
  context.font = `${11 * devicePixelRatio}px system-ui`;
  [context.textAlign, context.textBaseline] = ["right", "bottom"];
  const labelled: number[] = [];
  for (const { at, label, colour = "marker" } of markers) {
    const x = Math.round(place(at));
    [context.fillStyle, context.globalAlpha] = [colourOf(colour), 0.45];
    context.fillRect(x, bbox.top, devicePixelRatio, bbox.height);
    // A label that would overprint an earlier one waits for a closer zoom.
    if (labelled.some((other) => Math.abs(x - other) < LABEL_SPACING * devicePixelRatio)) continue;
    labelled.push(x);
    context.save();
    context.globalAlpha = 1;
    context.translate(x - 1, bbox.top + 4);
    context.rotate(-Math.PI / 2);
    context.fillText(label, 0, 0);
    context.restore();
  }
  context.restore();
}

function createPlot(parent: HTMLElement, latest: { current: ChartProps }): uPlot {
  const { data, xLabel, yLabel } = latest.current;
  const line = { stroke: colourOf("line"), width: 1 };
  const axis = {
    stroke: colourOf("soft"),
    grid: line,
    ticks: line,
    font: "11px system-ui",
    labelFont: "12px system-ui",
    labelSize: 18,
  };
  const values = (_: uPlot, ticks: number[]): string[] => ticks.map((tick) => shortNumber(tick, 7));
  const value = (_: uPlot, at: number | null): string => (at === null ? "–" : shortNumber(at, 6));
  const onSelect = (plot: uPlot): void => {
    const { left, width } = plot.select;
    const [min, max] = [left, left + width].map((at) => plot.posToVal(at, "x"));
    plot.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
    if (width < 3) return;
    if (latest.current.onSpan) latest.current.onSpan([min, max]);
    else plot.setScale("x", { min, max });
  };
  const range = ({ series: [{ idxs }] }: uPlot): [number, number] => [
    ...latest.current.yRange(...(idxs ?? [0, data.x.length - 1])),
  ];
  const options: uPlot.Options = {
    ...{ width: parent.clientWidth, height: 100, padding: [10, 16, 0, 0] },
    scales: { x: { time: false }, y: { range } },
    axes: [
      { ...axis, label: xLabel, values, size: 30 },
      { ...axis, label: yLabel, values, size: 58 },
    ],
    series: [
      { label: xLabel, value },
      ...data.curves.map(({ label, colour, dots }) => ({
        ...{ label, value, stroke: colourOf(colour), width: 1 },
        ...(dots
          ? { paths: () => null, points: { show: true, size: 6, fill: colourOf(colour) } }
          : { points: { show: false } }),
      })),
    ],
    cursor: { drag: { x: true, y: false, setScale: false }, y: false },
    hooks: { setSelect: [onSelect], draw: [(plot) => decorate(plot, latest.current)] },
  };
  const plot = new uPlot(options, [data.x, ...data.curves.map(({ y }) => y)] as uPlot.AlignedData, parent);
  const xOf = ({ clientX }: MouseEvent, shift: number = 0): number =>
    plot.posToVal(clientX + shift - plot.over.getBoundingClientRect().left, "x");
  let pressedAt = NaN;
  plot.over.addEventListener("mousedown", ({ clientX }) => {
    pressedAt = clientX;
  });
  plot.over.addEventListener("mouseup", (event) => {
    if (Math.abs(event.clientX - pressedAt) < 3)
      latest.current.onPick?.(xOf(event), xOf(event, PICK_PIXELS) - xOf(event));
  });
  plot.over.addEventListener("wheel", (event) => {
    event.preventDefault();
    const [at, factor] = [xOf(event), 2 ** (event.deltaY / (event.deltaMode ? 12 : 400))];
    const [min, max] = [plot.scales.x.min ?? 0, plot.scales.x.max ?? 0].map((end) => at + (end - at) * factor);
    plot.setScale("x", { min: Math.max(min, data.x[0]), max: Math.min(max, data.x[data.x.length - 1]) });
  });
  return plot;
}

export function Chart(props: ChartProps): VNode {
  const { theme } = useShared();
  const element = useRef<HTMLElement>(null);
  const latest = useRef(props);
  latest.current = props;
  const plot = useRef<uPlot | undefined>(undefined);
  const zoom = useRef<{ min: number; max: number } | undefined>(undefined);
  const size = useSize(element);
  const { x } = props.data;
  useLayoutEffect(() => {
    const made = createPlot(element.current as HTMLElement, latest);
    // The zoom outlives a new reduction or another spaxel.
    if (zoom.current && zoom.current.min > x[0] && zoom.current.max < x[x.length - 1]) made.setScale("x", zoom.current);
    plot.current = made;
    return () => {
      zoom.current = { min: made.scales.x.min ?? NaN, max: made.scales.x.max ?? NaN };
      made.destroy();
    };
  }, [props.data, props.yLabel, theme]);
  useLayoutEffect(() => {
    if (size.width > 0) plot.current?.setSize({ width: size.width, height: Math.max(60, size.height - LEGEND_HEIGHT) });
  }, [size, props.data, props.yLabel, theme]);
  useLayoutEffect(() => {
    if (plot.current?.status === 1) plot.current.redraw(false);
  }, [JSON.stringify([props.markers, props.shades])]);
  return <figure class={`chart ${props.class ?? ""}`} ref={element} aria-label={props.title} />;
}
