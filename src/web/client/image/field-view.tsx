// A cube or a lenslet field, with elliptical apertures A and B.
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Change, Layer, Product } from "../../protocol.js";
import { Button, Editor, NumberField, Submit, Toggle } from "../controls.js";
import { useDraft } from "../hooks.js";
import { useShared, useTask } from "../shared.js";
import { rounded } from "../text.js";
import type { Overlay } from "./picture.js";
import type { Point } from "./view.js";
import { ImageViewer } from "./viewer.js";

/** In arcseconds, and degrees anticlockwise from x. */
interface Ellipse extends Point {
  readonly a: number;
  readonly b: number;
  readonly angle: number;
}

const LENSLET_STEP = "extractLensletSource";
const FIELDS = { x: "x″", y: "y″", a: "Radius a″", b: "Radius b″", angle: "Angle°" } as const;
const DEGREES = 180 / Math.PI;
const letterOf = (index: number): string => String.fromCharCode(65 + index);

function parseEllipses(text: unknown): Ellipse[] {
  return (text ? String(text).split("/") : []).map((entry) => {
    const [x, y, a, b = a, angle = 0] = entry.split(",").map(Number);
    return { x, y, a, b, angle };
  });
}

const textOf = (ellipses: readonly Ellipse[]): string =>
  ellipses.map(({ x, y, a, b, angle }) => [x, y, a, b, angle].join()).join("/");

function toArcsec({ origin, pixel }: NonNullable<Layer["arcsec"]>, { x, y }: Point): Point {
  return { x: rounded(origin[0] + x * pixel[0], 2), y: rounded(origin[1] + y * pixel[1], 2) };
}

/** An ellipse with one of its grips dragged to a place. The grip on a also turns it. */
function dragged(ellipse: Ellipse, grip: string, to: Point): Ellipse {
  const [dx, dy] = [to.x - ellipse.x, to.y - ellipse.y];
  const radius = Math.max(0.05, rounded(Math.hypot(dx, dy), 2));
  if (grip === "a") return { ...ellipse, a: radius, angle: Math.round(Math.atan2(dy, dx) * DEGREES) };
  return grip === "b" ? { ...ellipse, b: radius } : { ...ellipse, ...to };
}

function Shape(props: { ellipse: Ellipse; index: number; centre: Point; perArcsec: number; hasRing: boolean }): VNode {
  const { ellipse, index, centre, perArcsec, hasRing } = props;
  const [a, b] = [ellipse.a * perArcsec, ellipse.b * perArcsec];
  return (
    <g class={index === 0 ? "aperture" : "aperture other"} transform={`translate(${centre.x} ${centre.y})`}>
      <g transform={`rotate(${-ellipse.angle})`}>
        {hasRing && [1.5, 2.5].map((size) => <ellipse key={size} class="ring" rx={size * a} ry={size * b} />)}
        <ellipse class="body" rx={a} ry={b} data-handle={`${index} centre`} />
        <circle class="tag" cx={a} r={5} data-handle={`${index} a`} />
        <circle class="tag" cy={-b} r={5} data-handle={`${index} b`} />
      </g>
      <text class="letter" y={Math.max(a, b) + 14}>
        {letterOf(index)}
      </text>
    </g>
  );
}

/**
 * A cube takes any number of apertures, and each gives a spectrum. Lenslet exposures take one each, and are combined.
 * `product` is the cube, or one of those exposures' fields; placing an aperture turns to its own.
 */
export function FieldView({ product }: { product: Product }): VNode {
  const { night } = useShared();
  const task = useTask(product);
  const perExposure = task.steps.includes(LENSLET_STEP);
  const step = perExposure ? LENSLET_STEP : "makeCube";
  const given = parseEllipses(task.setting(step, "aperture"));
  const [draft, setDraft] = useDraft({ ellipses: given, hasRing: task.setting(step, "aperture_sky") !== false });
  const { ellipses, hasRing } = draft;
  const [exposure, setExposure] = useState(product.kind === "rss" ? task.frames.indexOf(product.inputs[0]) : -1);
  const [placing, setPlacing] = useState<number>();
  const fieldOf = (index: number): Product | undefined =>
    night.products.find(
      ({ kind, task: own, inputs }) => kind === "rss" && own === product.task && inputs[0] === task.frames[index],
    );
  const setEllipses = (next: Ellipse[]): void => setDraft({ ...draft, ellipses: next });

  const overlay: Overlay = {
    draw: (view, { arcsec }) =>
      arcsec &&
      ellipses.map((ellipse, index) => {
        const { origin, pixel } = arcsec;
        const centre = view.toScreen({ x: (ellipse.x - origin[0]) / pixel[0], y: (ellipse.y - origin[1]) / pixel[1] });
        const isShown = !perExposure || index === exposure;
        return (
          isShown && (
            <Shape key={index} {...{ ellipse, index, centre, hasRing }} perArcsec={view.camera.scale / pixel[0]} />
          )
        );
      }),
    onDrag(handle, to, { arcsec }) {
      const [index, grip] = handle.split(" ");
      if (arcsec)
        setEllipses(ellipses.with(Number(index), dragged(ellipses[Number(index)], grip, toArcsec(arcsec, to))));
    },
    onClick(at, { arcsec }) {
      if (!arcsec || placing === undefined) return;
      const radius = rounded(5 * Math.sqrt(arcsec.pixel[0] * arcsec.pixel[1]), 1);
      const placed = {
        ...(ellipses[placing] ?? ellipses[0] ?? { a: radius, b: radius, angle: 0 }),
        ...toArcsec(arcsec, at),
      };
      // Every exposure needs one. The others start where their sources were found.
      const found = (index: number): Partial<Point> => {
        const { inputs, qa } = night.products.find(({ path }) => path === product.task) as Product;
        const [x, y] = String((qa.sourcePlaces as string[] | undefined)?.[inputs.indexOf(task.frames[index])])
          .split(",")
          .map(Number);
        return Number.isFinite(x + y) ? { x, y } : {};
      };
      const length = perExposure ? task.frames.length : Math.max(ellipses.length, placing + 1);
      setEllipses(
        Array.from({ length }, (_, i) => (i === placing ? placed : (ellipses[i] ?? { ...placed, ...found(i) }))),
      );
      setPlacing(undefined);
    },
  };
  const save = (isOwn: boolean): unknown =>
    task.correct([
      { step, name: "aperture", value: isOwn ? textOf(ellipses) : null },
      { step, name: "aperture_sky", value: isOwn ? hasRing : null },
    ] satisfies Change[]);
  const slots = perExposure ? task.frames.length : Math.max(Math.min(2, ellipses.length + 1), ellipses.length);
  const shown = (perExposure && fieldOf(exposure)) || product;
  return (
    <>
      <ImageViewer key={shown.path} file={shown.path} limits="peak" overlay={overlay} />
      <Editor title="Apertures" onSubmit={() => save(true)}>
        {Array.from({ length: slots }, (_, index) => {
          const [letter, ellipse] = [letterOf(index), ellipses.at(index)];
          const place = (): void => {
            setExposure(index);
            setPlacing(placing === index ? undefined : index);
          };
          const change = (name: string, value?: number): void =>
            setEllipses(ellipses.with(index, { ...ellipses[index], ...(value !== undefined && { [name]: value }) }));
          return (
            <fieldset key={letter} class="toolbar" aria-label={`Aperture ${letter}`}>
              <Button disabled={perExposure && !fieldOf(index)} onClick={place}>
                {placing === index
                  ? "Now click on it"
                  : `Place ${letter}${perExposure ? `, in exposure ${index + 1}` : ""}`}
              </Button>
              {ellipse &&
                Object.entries(FIELDS).map(([name, label]) => (
                  <NumberField
                    key={name}
                    label={label}
                    value={ellipse[name as keyof Ellipse]}
                    onChange={(value) => change(name, value)}
                  />
                ))}
              {ellipse && !perExposure && (
                <Button onClick={() => setEllipses(ellipses.toSpliced(index, 1))}>Remove</Button>
              )}
            </fieldset>
          );
        })}
        <div class="toolbar">
          <Toggle
            label="Subtract the sky ring"
            value={hasRing}
            onChange={(next) => setDraft({ ...draft, hasRing: next })}
          />
          <Submit disabled={ellipses.length === 0}>Extract</Submit>
          {given.length > 0 && <Button onClick={() => save(false)}>Find the source automatically</Button>}
          <span class="soft">Drag an aperture to move it, and its grips to shape and turn it.</span>
        </div>
      </Editor>
    </>
  );
}
