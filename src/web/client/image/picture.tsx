// The image itself: drawing, panning and zooming.
import type { ComponentChildren, VNode } from "preact";
import { useLayoutEffect, useMemo, useRef, useState } from "preact/hooks";
import type { Layer } from "../../protocol.js";
import { encode, type Query } from "../api.js";
import { Button, Notice } from "../controls.js";
import { useSize } from "../hooks.js";
import { clamp } from "../text.js";
import type { Look } from "./look.js";
import { Tiles } from "./tiles.js";
import { type Camera, type Point, View } from "./view.js";

/** What is drawn over the image. An element with `data-handle` can be dragged. */
export interface Overlay {
  draw(view: View, layer: Layer): ComponentChildren;
  onDrag?(handle: string, to: Point, layer: Layer): void;
  onClick?(at: Point, layer: Layer): void;
}

interface Props {
  readonly query: Query;
  readonly layer: Layer;
  readonly look?: Look;
  readonly showSources: boolean;
  /** True for a frame whose axes are not both on the sky, which may be stretched to fill the window. */
  readonly isElastic?: boolean;
  readonly overlays: readonly Overlay[];
  onHover(at: Point | undefined): void;
}

const CLICK_SLACK_PIXELS = 4;

function drawSources(context: CanvasRenderingContext2D, view: View, sources: Layer["sources"] = []): void {
  context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  for (const [x, y, fwhm, , flags] of sources) {
    const at = view.toScreen({ x, y });
    context.strokeStyle = flags ? "#f0b64d" : "#5fe09a";
    context.beginPath();
    context.arc(at.x, at.y, Math.max(4, 2 * fwhm * view.camera.scale), 0, 2 * Math.PI);
    context.stroke();
  }
}

export function Picture({ query, layer, look, showSources, isElastic, overlays, onHover }: Props): VNode {
  const frame = useRef<HTMLDivElement>(null);
  const canvas = useRef<HTMLCanvasElement>(null);
  const grip = useRef<{ start: Point; held: Point; handle?: string; hasMoved: boolean } | undefined>(undefined);
  const size = useSize(frame);
  const [camera, setCamera] = useState<Camera>();
  const [loaded, setLoaded] = useState<{ fault?: string }>({});
  const stretch = isElastic ? clamp(Math.round(layer.width / layer.height / 2), 1, 4) : 1;
  const aspect = layer.arcsec ? Math.abs(layer.arcsec.pixel[1] / layer.arcsec.pixel[0]) : stretch;
  const view = camera ? new View(camera, size, aspect) : View.fitting(layer, size, aspect);
  const source = encode(query);
  const tiles = useMemo(() => new Tiles(query, layer, (fault) => setLoaded({ fault })), [source]);
  useLayoutEffect(() => () => tiles.close(), [tiles]);
  useLayoutEffect(() => {
    const element = canvas.current as HTMLCanvasElement;
    if (size.width === 0 || size.height === 0) return;
    tiles.need(view);
    if (!look) return;
    const context = element.getContext("2d") as CanvasRenderingContext2D;
    const isWhole = tiles.draw(context, view, look);
    if (showSources && isWhole) drawSources(context, view, layer.sources);
    element.ariaBusy = String(!isWhole);
  }, [tiles, loaded, camera, size, JSON.stringify(look), showSources]);

  const placeOf = ({ clientX, clientY }: MouseEvent): Point => {
    const { left, top } = (frame.current as HTMLElement).getBoundingClientRect();
    return { x: clientX - left, y: clientY - top };
  };
  const zoom = (factor: number, at: Point = { x: size.width / 2, y: size.height / 2 }): void =>
    setCamera(view.holding(view.toImage(at), at, view.camera.scale * factor));
  const onPointerDown = (event: PointerEvent): void => {
    const handle = (event.target as Element).closest<SVGElement>("[data-handle]")?.dataset.handle;
    grip.current = { start: placeOf(event), held: view.toImage(placeOf(event)), handle, hasMoved: false };
    (event.currentTarget as Element).setPointerCapture(event.pointerId);
  };
  const onPointerMove = (event: PointerEvent): void => {
    const [at, own] = [placeOf(event), grip.current];
    if (!own?.handle) onHover(view.toImage(at));
    if (!own) return;
    own.hasMoved ||= Math.hypot(at.x - own.start.x, at.y - own.start.y) > CLICK_SLACK_PIXELS;
    if (!own.hasMoved) return;
    if (own.handle) for (const { onDrag } of overlays) onDrag?.(own.handle, view.toImage(at), layer);
    else setCamera(view.holding(own.held, at));
  };
  const onPointerUp = (): void => {
    const own = grip.current;
    grip.current = undefined;
    if (own && !own.hasMoved) for (const { onClick } of overlays) onClick?.(own.held, layer);
  };
  const onWheel = (event: WheelEvent): void => {
    event.preventDefault();
    zoom(2 ** (-event.deltaY / (event.deltaMode ? 12 : 400)), placeOf(event));
  };
  const [width, height] = [size.width, size.height].map((length) => Math.round(length * devicePixelRatio));
  return (
    <div class="picture" ref={frame}>
      <canvas ref={canvas} width={width} height={height} aria-label="Image" />
      <svg
        {...{ onPointerDown, onPointerMove, onPointerUp, onWheel }}
        onPointerLeave={() => onHover(undefined)}
        role="img"
        aria-label="Overlays"
      >
        {size.width > 0 && overlays.map(({ draw }) => draw(view, layer))}
      </svg>
      <div class="zoom">
        <Button label="Zoom in" onClick={() => zoom(2)}>
          +
        </Button>
        <Button label="Zoom out" onClick={() => zoom(0.5)}>
          −
        </Button>
        <Button onClick={() => zoom(1 / view.camera.scale)}>1:1</Button>
        <Button onClick={() => setCamera(undefined)}>Fit</Button>
      </div>
      {loaded.fault && <Notice error={loaded.fault} />}
    </div>
  );
}
