import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Product } from "../../protocol.js";
import { pictureAddress } from "../api.js";
import { Notice } from "../controls.js";
import { HeaderCards } from "../header-cards.js";
import { FieldView } from "../image/field-view.js";
import { SlitView } from "../image/slit-view.js";
import { ImageViewer } from "../image/viewer.js";
import { linkTo, type Route } from "../route.js";
import { useShared, useTask } from "../shared.js";
import { ArcView } from "../spectra/arc-view.js";
import { SpectrumView } from "../spectra/spectrum-view.js";
import { baseName } from "../text.js";
import { ProductPanel } from "./product-panel.js";

const KIND_NAMES: Record<string, string> = { spectrum2d: "2-D spectrum", rss: "spaxels", bpm: "bad pixels" };
const isMaster = ({ task }: Product): boolean => task.startsWith("calibrations/");

function nameOf({ path, task, kind, inputs, filter, qa }: Product): string {
  const name = KIND_NAMES[kind] ?? kind;
  if (path === task) return [name, filter].filter(Boolean).join(", ");
  if (kind === "arc") return "its lines";
  if (qa.aperture)
    return `${name}, aperture ${qa.ellipse ? String.fromCharCode(64 + Number(qa.aperture)) : qa.aperture}`;
  return ["spectrum", "cube"].includes(kind)
    ? name
    : `${name}, ${baseName(inputs[0] ?? "").replace(/\.f\w+(\.\w+)?$/i, "")}`;
}

function Plots({ product: { path, plots } }: { product: Product }): VNode {
  const { version } = useShared();
  return (
    <div class="plots">
      {plots.map((title, index) => (
        <img key={index} class="drawing" alt={title} src={pictureAddress("plot", { file: path, index, version })} />
      ))}
    </div>
  );
}

/** The ways to look at a product, the likeliest first. */
function waysOf(product: Product, steps: readonly string[]): Record<string, () => VNode> {
  const { kind, path, plots } = product;
  const ways: Record<string, () => VNode> = {};
  const isCube = kind === "cube" || kind === "rss";
  const isField = steps.includes("extractLensletSource") ? isCube : kind === "cube" && steps.includes("makeCube");
  if (kind === "arc" && steps.includes("determineWavelengthSolution")) ways.Lines = () => <ArcView product={product} />;
  if (kind === "spectrum" || kind === "echelle") ways.Spectrum = () => <SpectrumView product={product} />;
  else if (kind === "spectrum2d" && steps.includes("extractSpectra")) ways.Image = () => <SlitView product={product} />;
  else if (isField) ways.Cube = () => <FieldView product={product} />;
  else if (isCube) ways.Cube = () => <ImageViewer file={path} limits="peak" />;
  else if (kind !== "sensitivity")
    ways.Image = () => <ImageViewer file={path} limits={kind === "image" || kind === "arc" ? "sky" : "99%"} />;
  if (plots.length > 0) ways.Plots = () => <Plots product={product} />;
  ways.Header = () => <HeaderCards file={path} />;
  return ways;
}

function Stage({ product }: { product: Product }): VNode {
  const { night } = useShared();
  const ways = waysOf(product, useTask(product).steps);
  const [chosen, setChosen] = useState("");
  const way = chosen in ways ? chosen : Object.keys(ways)[0];
  if (!product.exists) {
    const begun = night.products.some(({ task, exists }) => task === product.task && exists);
    return (
      <Notice>
        It could not be made.{begun && " What had been made by then is listed under it, to be finished by eye."}
      </Notice>
    );
  }
  return (
    <>
      <div class="tabs">
        {Object.keys(ways).map((name) => (
          <button type="button" key={name} aria-pressed={name === way} onClick={() => setChosen(name)}>
            {name}
          </button>
        ))}
      </div>
      {ways[way]()}
    </>
  );
}

export function ProductsView({ file, task }: Route): VNode {
  const { products } = useShared().night;
  const groups = new Map<string, Product[]>();
  for (const product of products.toSorted((a, b) => Number(isMaster(a)) - Number(isMaster(b)))) {
    const main = products.find(({ path }) => path === product.task);
    const title = isMaster(product) ? "Calibrations" : ` ${main?.object ?? ""}`;
    groups.set(title, [...(groups.get(title) ?? []), product]);
  }
  const named = (wanted?: string): Product | undefined => products.find(({ path }) => path === wanted);
  const current = named(file) ?? named(task) ?? [...groups.values()].at(0)?.[0];
  if (!current) return <Notice>Nothing has been made yet. Products appear here as they are.</Notice>;
  const entry = (product: Product): VNode => {
    const { path, task, verdict } = product;
    return (
      <a
        key={path}
        href={linkTo({ view: "products", file: path, task })}
        class={path === task ? "" : "extra"}
        title={path}
        aria-current={product === current}
      >
        <i class={verdict} title={verdict} />
        {isMaster(product) && path === task ? baseName(path).replace(/\.fits$/, "") : nameOf(product)}
      </a>
    );
  };
  return (
    <main class="with-panel with-list">
      <nav aria-label="Products">
        {[...groups].map(([title, members]) => (
          <section key={title}>
            <h3>{title}</h3>
            {members.map(entry)}
          </section>
        ))}
      </nav>
      <section class="stage">
        <Stage key={current.path} product={current} />
      </section>
      <ProductPanel key={current.task} product={current} />
    </main>
  );
}
