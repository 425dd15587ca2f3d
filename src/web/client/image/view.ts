// Which part of an image is on the screen. Image pixels are zero-based at their centres, and y runs up.
import type { Size } from "../hooks.js";
import { clamp } from "../text.js";

export interface Point {
  readonly x: number;
  readonly y: number;
}

/** The image's point in the middle of the window, and screen pixels per image pixel. */
export interface Camera extends Point {
  readonly scale: number;
}

export class View {
  constructor(
    readonly camera: Camera,
    readonly window: Size,
    /** How much taller than wide a pixel is. */
    readonly aspect: number,
  ) {}

  static fitting(image: Size, window: Size, aspect: number): View {
    const scale = 0.98 * Math.min(window.width / image.width, window.height / (aspect * image.height));
    return new View({ x: (image.width - 1) / 2, y: (image.height - 1) / 2, scale }, window, aspect);
  }

  toScreen({ x, y }: Point): Point {
    const { camera, window, aspect } = this;
    return {
      x: window.width / 2 + (x - camera.x) * camera.scale,
      y: window.height / 2 - (y - camera.y) * camera.scale * aspect,
    };
  }

  toImage({ x, y }: Point): Point {
    const { camera, window, aspect } = this;
    return {
      x: camera.x + (x - window.width / 2) / camera.scale,
      y: camera.y - (y - window.height / 2) / (camera.scale * aspect),
    };
  }

  /** The camera that shows the image's point `held` at a point of the screen. */
  holding(held: Point, at: Point, scale: number = this.camera.scale): Camera {
    const limited = clamp(scale, 0.002, 200);
    const there = new View({ x: 0, y: 0, scale: limited }, this.window, this.aspect).toImage(at);
    return { x: held.x - there.x, y: held.y - there.y, scale: limited };
  }
}
