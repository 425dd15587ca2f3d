import { createRequire } from "node:module";
import { extname } from "node:path";
import { buffer } from "node:stream/consumers";
import { InputError } from "../base/errors.js";
import { writeAtomically } from "../base/files.js";
import { BAND_OPACITY, type Box, type Drawing, drawFigure, type Figure, type Shape } from "./figure.js";
import { type Html, html } from "./html.js";

const PNG_SCALE = 2;

/** The font ships with us, since a cluster's nodes often have none. */
const fontPath = (): string => createRequire(import.meta.url).resolve("dejavu-fonts-ttf/ttf/DejaVuSans.ttf");
const clipOf = (shape: Shape): Box | undefined => (shape.kind === "text" ? undefined : shape.clip);

function svgOf({ title, width, height, shapes }: Drawing): string {
  const clips = [...new Set(shapes.flatMap((shape) => clipOf(shape) ?? []))];
  const element = (shape: Shape): Html => {
    if (shape.kind === "text") {
      const { at, text, size, colour, anchor, upright } = shape;
      return html`<text transform="translate(${at[0].toFixed(1)} ${at[1].toFixed(1)})${upright && " rotate(-90)"}" font-size="${size}" fill="${colour}" text-anchor="${anchor}">${text}</text>\n`;
    }
    const points = shape.points.map(([x, y]) => `${x.toFixed(2)},${y.toFixed(2)}`).join(" ");
    const clip = shape.clip && html` clip-path="url(#panel${clips.indexOf(shape.clip)})"`;
    return shape.kind === "band"
      ? html`<polygon${clip} fill="${shape.colour}" fill-opacity="${BAND_OPACITY}" points="${points}"/>\n`
      : html`<polyline${clip} fill="none" stroke="${shape.colour}" stroke-width="${shape.width}" stroke-linejoin="round" points="${points}"/>\n`;
  };
  return html`<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" font-family="DejaVu Sans, sans-serif" role="img">
<title>${title}</title>
${clips.map(({ left, top, right, bottom }, i) => html`<clipPath id="panel${i}"><rect x="${left}" y="${top}" width="${right - left}" height="${bottom - top}"/></clipPath>`)}
<rect width="${width}" height="${height}" fill="#fff"/>
${shapes.map(element)}</svg>
`.text;
}

async function pngOf(drawing: Drawing): Promise<Uint8Array> {
  const { Resvg } = await import("@resvg/resvg-js");
  const font = { fontFiles: [fontPath()], loadSystemFonts: false };
  return new Resvg(svgOf(drawing), { font, fitTo: { mode: "zoom", value: PNG_SCALE } }).render().asPng();
}

async function pdfOf({ title, width, height, shapes }: Drawing): Promise<Uint8Array> {
  const { default: Pdf } = await import("pdfkit");
  const page = new Pdf({
    size: [width, height],
    margin: 0,
    font: fontPath(),
    info: { Title: title, Creator: "nightmill" },
  });
  for (const shape of shapes) {
    page.save();
    const clip = clipOf(shape);
    if (clip) page.rect(clip.left, clip.top, clip.right - clip.left, clip.bottom - clip.top).clip();
    if (shape.kind === "text") {
      page
        .translate(...shape.at)
        .rotate(shape.upright ? -90 : 0)
        .fontSize(shape.size)
        .fillColor(shape.colour);
      const before = { start: 0, middle: 0.5, end: 1 }[shape.anchor] * page.widthOfString(shape.text);
      page.text(shape.text, -before, 0, { lineBreak: false, baseline: "alphabetic" });
    } else {
      for (const [i, [x, y]] of shape.points.entries()) page[i === 0 ? "moveTo" : "lineTo"](x, y);
      if (shape.kind === "band") page.fillOpacity(BAND_OPACITY).fill(shape.colour);
      else page.lineWidth(shape.width).lineJoin("round").stroke(shape.colour);
    }
    page.restore();
  }
  page.end();
  return buffer(page);
}

const ENCODERS: Record<string, (drawing: Drawing) => Uint8Array | Promise<Uint8Array>> = {
  ".svg": (drawing) => Buffer.from(svgOf(drawing)),
  ".png": pngOf,
  ".pdf": pdfOf,
};

export function checkFigurePath(path: string): void {
  if (!ENCODERS[extname(path).toLowerCase()])
    throw new InputError(`${path}: a plot's name must end in .png, .svg or .pdf.`);
}

/** In the format that the name's ending says. */
export async function writeFigure(path: string, figure: Figure): Promise<void> {
  checkFigurePath(path);
  writeAtomically(path, [await ENCODERS[extname(path).toLowerCase()](drawFigure(figure))]);
}
