import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Image, Layer, Levels, Pixel, Spectrum } from "../../protocol.js";
import { addressOf, type Query } from "../api.js";
import { Choice, Notice, NumberField, Toggle } from "../controls.js";
import { useJson } from "../hooks.js";
import { useShared } from "../shared.js";
import { SpectrumChart } from "../spectra/spectrum-chart.js";
import { clamp, nearest, shortNumber, unitText } from "../text.js";
import { COLOURS, CURVES, FLAG_COLOURS, LIMITS, type Look } from "./look.js";
import { type Overlay, Picture } from "./picture.js";
import type { Point } from "./view.js";

interface Props {
  readonly file: string;
  readonly limits: keyof typeof LIMITS;
  readonly overlay?: Overlay;
  readonly isElastic?: boolean;
}

const BANDS = [
  [0, "white light"],
  [1, "1 plane"],
  [5, "5 planes"],
  [25, "25 planes"],
] as const;
const keysOf = <T extends object>(object: T): (keyof T & string)[] => Object.keys(object) as (keyof T & string)[];

function pixelIn({ width, height }: Layer, at?: Point): Point | undefined {
  const pixel = at && { x: Math.round(at.x), y: Math.round(at.y) };
  return pixel && pixel.x >= 0 && pixel.x < width && pixel.y >= 0 && pixel.y < height ? pixel : undefined;
}

function Readout({ query, layer, at }: { query: Query; layer: Layer; at?: Point }): VNode {
  // The answer carries its own place, so that a late one is never shown beside another pixel's.
  const { data } = useJson<Pixel>(at && addressOf("pixel", { ...query, ...at }));
  if (!at || !data)
    return <span class="soft">Drag to pan, and scroll to zoom.{layer.planes && " Click for a spectrum."}</span>;
  const source = layer.sources?.find(([x, y, fwhm]) => Math.hypot(x - data.x, y - data.y) < Math.max(2, fwhm));
  const error = data.error ? ` ± ${shortNumber(data.error, 3)}` : "";
  const parts = [
    `x ${data.x + 1}, y ${data.y + 1}`,
    data.value === null ? "no value" : `${shortNumber(data.value, 6)}${error} ${unitText(layer.unit)}`,
    data.world,
    data.flags.join(", "),
    source && `source: flux ${shortNumber(source[3])}, FWHM ${shortNumber(source[2], 3)}`,
  ];
  return <output aria-label="Pixel">{parts.filter(Boolean).join("  ·  ")}</output>;
}

/** The planes that are averaged. White light leaves out the ends, which are the noisiest. */
function bandOf(depth: number, plane: number, band: number): { first: number; end: number } {
  if (band === 0) return { first: Math.floor(0.1 * depth), end: Math.ceil(0.9 * depth) };
  return { first: Math.max(0, plane - (band >> 1)), end: Math.min(depth, plane + (band >> 1) + 1) };
}

function LayerViewer({ file, image, limits: usualLimits, overlay, isElastic }: Props & { image: Image }): VNode {
  const [index, setIndex] = useState(0);
  const [show, setShow] = useState("data");
  const [limits, setLimits] = useState(usualLimits);
  const [own, setOwn] = useState<Partial<Look>>({});
  const [showSources, setShowSources] = useState(false);
  const [band, setBand] = useState(0);
  const [chosenPlane, setPlane] = useState<number>();
  const [hovered, setHovered] = useState<Point>();
  const [clicked, setClicked] = useState<Point>();
  const layer = image.layers[index] ?? image.layers[0];
  const { planes } = layer;
  const depth = planes?.values.length ?? 1;
  const plane = clamp(chosenPlane ?? depth >> 1, 0, depth - 1);
  const slice = planes && bandOf(depth, plane, band);
  const place = { file, layer: index, stamp: image.stamp };
  const query = { ...place, show, ...slice };
  const { data: levels, error } = useJson<Levels>(addressOf("levels", query));
  const spaxel = planes && pixelIn(layer, clicked);
  const { data: spectrum } = useJson<Spectrum>(spaxel && addressOf("spaxel", { ...place, ...spaxel }));
  const [low, high, curve] = levels ? LIMITS[limits](levels) : [0, 1, "linear" as const];
  const look: Look = {
    colours: "grey",
    flags: false,
    ...own,
    low: own.low ?? low,
    high: own.high ?? high,
    curve: own.curve ?? curve,
  };
  const change = (part: Partial<Look>): void => setOwn({ ...own, ...part });
  const goTo = (next: number): void => {
    setPlane(next);
    setBand(band || 1);
  };
  const marker: Overlay = {
    onClick: setClicked,
    draw(view) {
      const [from, to] = spaxel
        ? [-0.5, 0.5].map((half) => view.toScreen({ x: spaxel.x + half, y: spaxel.y - half }))
        : [];
      return from && <rect class="marker" x={from.x} y={from.y} width={to.x - from.x} height={to.y - from.y} />;
    },
  };
  const chooseLimits = (next: Props["limits"]): void => {
    setLimits(next);
    change({ low: undefined, high: undefined, curve: undefined });
  };
  return (
    <>
      <div class="toolbar">
        {image.layers.length > 1 && (
          <Choice
            label="Part"
            value={index}
            options={image.layers.map(({ name }, i) => [i, name] as const)}
            onChange={setIndex}
          />
        )}
        {layer.hasVariance && <Choice label="Show" value={show} options={["data", "error"]} onChange={setShow} />}
        <Choice label="Limits" value={limits} options={keysOf(LIMITS)} onChange={chooseLimits} />
        <NumberField label="Low" value={own.low} hint={shortNumber(low, 3)} onChange={(low) => change({ low })} />
        <NumberField label="High" value={own.high} hint={shortNumber(high, 3)} onChange={(high) => change({ high })} />
        <Choice label="Stretch" value={look.curve} options={keysOf(CURVES)} onChange={(curve) => change({ curve })} />
        <Choice
          label="Colours"
          value={look.colours}
          options={keysOf(COLOURS)}
          onChange={(colours) => change({ colours })}
        />
        {layer.hasVariance && <Toggle label="DQ" value={look.flags} onChange={(flags) => change({ flags })} />}
        {layer.sources && <Toggle label="Sources" value={showSources} onChange={setShowSources} />}
      </div>
      {error && <Notice error={error} />}
      <Picture
        key={`${layer.width} ${layer.height}`}
        {...{ query, layer, showSources, isElastic, look: levels && look, onHover: setHovered }}
        overlays={overlay ? [marker, overlay] : [marker]}
      />
      <div class="toolbar readout">
        <Readout query={query} layer={layer} at={pixelIn(layer, hovered)} />
        <span class="legend">
          {look.flags &&
            FLAG_COLOURS.map(({ name, colour }) => (
              <span key={name} style={{ borderColor: colour }}>
                {name}
              </span>
            ))}
        </span>
      </div>
      {planes && slice && (
        <div class="toolbar">
          <Choice label="Band" value={band} options={BANDS} onChange={setBand} />
          <input
            type="range"
            aria-label="Wavelength"
            min={0}
            max={depth - 1}
            value={plane}
            onInput={({ currentTarget }) => goTo(currentTarget.valueAsNumber)}
          />
          <output aria-label="Planes shown">
            {[...new Set([slice.first, slice.end - 1])].map((z) => shortNumber(planes.values[z], 6)).join(" to ")}{" "}
            {planes.unit}
          </output>
        </div>
      )}
      {planes && spaxel && spectrum && (
        <SpectrumChart
          class="spaxel"
          title={`Spaxel ${spaxel.x + 1}, ${spaxel.y + 1}`}
          spectrum={spectrum}
          markers={band > 0 ? [{ at: planes.values[plane], label: "" }] : []}
          onPick={(wavelength) => goTo(nearest(planes.values, wavelength))}
        />
      )}
    </>
  );
}

/** Shows a frame or product, be it an image or a cube. */
export function ImageViewer(props: Props): VNode {
  const { data, error } = useJson<Image>(addressOf("image", { file: props.file }), useShared().version);
  return data ? <LayerViewer {...props} image={data} /> : <Notice error={error}>Loading…</Notice>;
}
