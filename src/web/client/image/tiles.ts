// Fetches the tiles that a view needs, and draws them. Tiles hold values, so a new stretch asks nothing of the server.
import { TILE } from "../../protocol.js";
import { addressOf, type Query, request } from "../api.js";
import type { Size } from "../hooks.js";
import { type Look, paint } from "./look.js";
import type { View } from "./view.js";

interface Tile extends Size {
  readonly level: number;
  readonly column: number;
  readonly row: number;
  bytes?: ArrayBuffer;
  painted?: { readonly look: string; readonly canvas: OffscreenCanvas };
}

const TILES_KEPT = 64;

export class Tiles {
  private readonly tiles = new Map<string, Tile>();
  private readonly loading = new Map<Tile, AbortController>();

  constructor(
    private readonly query: Query,
    private readonly image: Size,
    private readonly onLoad: (fault?: string) => void,
  ) {}

  close(): void {
    for (const stopper of this.loading.values()) stopper.abort();
  }

  private tileAt(level: number, column: number, row: number): Tile {
    const side = (length: number, index: number): number =>
      Math.min(TILE, Math.ceil(length / 2 ** level) - index * TILE);
    const key = `${level} ${column} ${row}`;
    const tile = this.tiles.get(key) ?? {
      level,
      column,
      row,
      width: side(this.image.width, column),
      height: side(this.image.height, row),
    };
    this.tiles.delete(key);
    this.tiles.set(key, tile);
    return tile;
  }

  private load(tile: Tile): void {
    const { level, column, row } = tile;
    const stopper = new AbortController();
    this.loading.set(tile, stopper);
    const address = addressOf("tile", { ...this.query, level, column, row });
    request(address, { signal: stopper.signal })
      .then(async (response) => {
        const bytes = await response.arrayBuffer();
        // A product that was made anew at another size is about to be opened again.
        if (bytes.byteLength !== 5 * tile.width * tile.height) return;
        tile.bytes = bytes;
        this.loading.delete(tile);
        this.onLoad();
      })
      .catch((error) => stopper.signal.aborted || this.onLoad(error.message));
  }

  /** Asks for what the view lacks, and gives up on what it has moved away from. */
  need(view: View): Tile[] {
    const level = Math.max(0, Math.floor(0.3 - Math.log2(view.camera.scale * devicePixelRatio)));
    const side = TILE * 2 ** level;
    const low = view.toImage({ x: 0, y: view.window.height });
    const high = view.toImage({ x: view.window.width, y: 0 });
    const indices = (from: number, to: number, length: number): number[] => {
      const [first, last] = [Math.max(0, from + 0.5), Math.min(length - 1, to + 0.5)].map((at) =>
        Math.floor(at / side),
      );
      return Array.from({ length: last - first + 1 }, (_, i) => first + i);
    };
    const needed = indices(low.y, high.y, this.image.height).flatMap((row) =>
      indices(low.x, high.x, this.image.width).map((column) => this.tileAt(level, column, row)),
    );
    for (const [tile, stopper] of this.loading) {
      if (needed.includes(tile)) continue;
      stopper.abort();
      this.loading.delete(tile);
    }
    for (const tile of needed) if (!tile.bytes && !this.loading.has(tile)) this.load(tile);
    for (const key of [...this.tiles.keys()].slice(0, -Math.max(TILES_KEPT, needed.length))) this.tiles.delete(key);
    return needed;
  }

  private pictureOf(tile: Tile, bytes: ArrayBuffer, look: Look): OffscreenCanvas {
    const { width, height } = tile;
    if (tile.painted?.look === JSON.stringify(look)) return tile.painted.canvas;
    const image = new ImageData(width, height);
    paint(new Float32Array(bytes, 0, width * height), new Uint8Array(bytes, 4 * width * height), look, image);
    const canvas = tile.painted?.canvas ?? new OffscreenCanvas(width, height);
    canvas.getContext("2d")?.putImageData(image, 0, 0);
    tile.painted = { look: JSON.stringify(look), canvas };
    return canvas;
  }

  /** Returns whether the picture is whole. Until then other levels stand in, or else the canvas is left as it was. */
  draw(context: CanvasRenderingContext2D, view: View, look: Look): boolean {
    const needed = this.need(view);
    const isWhole = needed.every(({ bytes }) => bytes);
    const standIns = isWhole
      ? []
      : [...this.tiles.values()].filter(({ painted }) => painted).sort((a, b) => b.level - a.level);
    if (!isWhole && standIns.length === 0) return false;
    context.resetTransform();
    context.clearRect(0, 0, context.canvas.width, context.canvas.height);
    // Whole device pixels, so that tiles meet with no seam.
    const corner = (x: number, y: number): number[] =>
      Object.values(view.toScreen({ x: x - 0.5, y: y - 0.5 })).map((at) => Math.round(at * devicePixelRatio));
    context.scale(1, -1);
    for (const tile of [...standIns, ...needed]) {
      if (!tile.bytes) continue;
      const factor = 2 ** tile.level;
      const [x, y] = [tile.column * TILE * factor, tile.row * TILE * factor];
      const [[left, bottom], [right, top]] = [corner(x, y), corner(x + tile.width * factor, y + tile.height * factor)];
      context.imageSmoothingEnabled = view.camera.scale * devicePixelRatio * factor < 1.5;
      context.drawImage(this.pictureOf(tile, tile.bytes, look), left, -bottom, right - left, bottom - top);
    }
    return isWhole;
  }
}
