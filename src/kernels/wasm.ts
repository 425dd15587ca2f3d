import { readFileSync } from "node:fs";
import { type ArrayType, copyValues, type NumericArray } from "../array/allocate.js";
import { packagePath } from "../base/package.js";

interface Memory {
  readonly buffer: ArrayBuffer;
  grow(pages: number): number;
}
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object) => { exports: { memory: Memory } };
};

const PAGE = 1 << 16;
const SPARE_PAGES = 64;
// Room for a SIMD loop to run past the end of an array. It also keeps equal-sized arrays off each other's cache sets.
const SLACK = 320;

type Functions<Name extends string> = Record<Name, (...args: number[]) => number>;

/** One compiled file of kernels/assembly/ on this thread, with its scratch memory. Images stay outside it. */
export class Kernel<Name extends string> {
  private instance?: Functions<Name> & { memory: Memory };
  private top = PAGE;
  // Asking the instance for it each time is slow. Only `reserve` makes it grow.
  private buffer?: ArrayBuffer;

  constructor(private readonly file: string) {}

  get call(): Functions<Name> & { memory: Memory } {
    this.instance ??= new WebAssembly.Instance(
      new WebAssembly.Module(readFileSync(packagePath(`dist/wasm/${this.file}.wasm`))),
    ).exports as Functions<Name> & { memory: Memory };
    return this.instance;
  }

  /** Forgets every reservation. The first page belongs to the kernel's own constants. */
  reset(): void {
    this.top = PAGE;
  }

  /** The address of `bytes` of scratch memory. Views made before this call are no longer valid. */
  reserve(bytes: number): number {
    const address = this.top;
    this.top += Math.ceil(bytes / 64) * 64 + SLACK;
    this.buffer ??= this.call.memory.buffer;
    const missing = this.top - this.buffer.byteLength;
    if (missing > 0) {
      // Growing is slow, and pages that are never touched cost nothing.
      this.call.memory.grow(Math.ceil(missing / PAGE) + SPARE_PAGES);
      this.buffer = this.call.memory.buffer;
    }
    return address;
  }

  view<T extends NumericArray>(type: ArrayType<T>, address: number, length: number): T {
    return new type(this.buffer ?? this.call.memory.buffer, address, length);
  }

  floats(address: number, length: number): Float32Array {
    return this.view<Float32Array>(Float32Array, address, length);
  }

  flags(address: number, length: number): Uint16Array {
    return this.view<Uint16Array>(Uint16Array, address, length);
  }

  /** Reserves room for `values`, or for `count` of them from `start` on, and copies them in. */
  place(values: NumericArray, start: number = 0, count: number = values.length): number {
    const address = this.reserve(count * values.BYTES_PER_ELEMENT);
    copyValues(this.view(values.constructor as ArrayType, address, count), 0, values, start, count);
    return address;
  }

  /** Copies `count` values out, to `target` from `start` on. */
  fetch(address: number, target: NumericArray, start: number, count: number): void {
    copyValues(target, start, this.view(target.constructor as ArrayType, address, count), 0, count);
  }
}

export interface Window {
  readonly x: number;
  readonly y: number;
  readonly width: number;
  readonly height: number;
}

/** Copies a window of an image. Where it hangs over the edge it gets `outside`, or else the nearest pixel. */
export function copyWindow(
  source: NumericArray,
  sourceWidth: number,
  window: Window,
  target: NumericArray,
  outside?: number,
): void {
  const sourceHeight = source.length / sourceWidth;
  const left = Math.min(window.width, Math.max(0, -window.x));
  const right = Math.max(left, Math.min(window.width, sourceWidth - window.x));
  for (let row = 0; row < window.height; row++) {
    const y = Math.min(sourceHeight - 1, Math.max(0, window.y + row));
    const from = y * sourceWidth;
    const to = row * window.width;
    if (outside !== undefined && y !== window.y + row) {
      target.fill(outside, to, to + window.width);
      continue;
    }
    if (right > left) copyValues(target, to + left, source, from + window.x + left, right - left);
    if (left > 0) target.fill(outside ?? source[from], to, to + left);
    if (right < window.width) target.fill(outside ?? source[from + sourceWidth - 1], to + right, to + window.width);
  }
}
