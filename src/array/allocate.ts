export type NumericArray =
  Int8Array | Uint8Array | Int16Array | Uint16Array | Int32Array | Uint32Array | Float32Array | Float64Array;

export interface ArrayType<T extends NumericArray = NumericArray> {
  new (buffer: ArrayBufferLike, byteOffset?: number, length?: number): T;
  readonly BYTES_PER_ELEMENT: number;
}

const Memory = typeof SharedArrayBuffer === "undefined" ? ArrayBuffer : SharedArrayBuffer;
// Below this, the call costs more than the quicker copy saves.
const NATIVE_COPY_BYTES = 1024;

/** Gives a buffer of exactly that size, which need be all zeros only if `zeroed`. */
type Allocator = (bytes: number, zeroed: boolean) => ArrayBufferLike;
let allocator: Allocator = (bytes) => new Memory(bytes);

export function useAllocator(replacement: Allocator): void {
  allocator = replacement;
}

/** A zeroed array that worker threads can share without a copy. */
export function allocate<T extends NumericArray>(type: ArrayType<T>, length: number): T {
  return new type(allocator(length * type.BYTES_PER_ELEMENT, true));
}

/** The same, but it may hold anything. The caller must write every element. */
export function unfilled<T extends NumericArray>(type: ArrayType<T>, length: number): T {
  return new type(allocator(length * type.BYTES_PER_ELEMENT, false));
}

export function unfilledFloats(length: number): Float32Array {
  return unfilled<Float32Array>(Float32Array, length);
}

export function unfilledFlags(length: number): Uint16Array {
  return unfilled<Uint16Array>(Uint16Array, length);
}

/**
 * Copies `count` values between arrays that do not overlap. On shared memory `set` goes a word or even a byte at a
 * time, whereas Buffer's `fill` is a plain memcpy.
 */
export function copyValues(target: NumericArray, to: number, source: NumericArray, from: number, count: number): void {
  const size = source.BYTES_PER_ELEMENT;
  const plain =
    target.constructor === source.constructor && to + count <= target.length && from + count <= source.length;
  if (!plain || count * size < NATIVE_COPY_BYTES || typeof Buffer === "undefined") {
    target.set(source.subarray(from, from + count), to);
    return;
  }
  Buffer.prototype.fill.call(
    new Uint8Array(target.buffer, target.byteOffset + to * size, count * size),
    new Uint8Array(source.buffer, source.byteOffset + from * size, count * size),
  );
}

export function floats(length: number): Float32Array {
  return allocate<Float32Array>(Float32Array, length);
}

export function flags(length: number): Uint16Array {
  return allocate<Uint16Array>(Uint16Array, length);
}

export function typeOf<T extends NumericArray>(array: T): ArrayType<T> {
  return array.constructor as ArrayType<T>;
}

export function copyOf<T extends NumericArray>(array: T): T {
  const copy = unfilled(typeOf(array), array.length);
  copyValues(copy, 0, array, 0, array.length);
  return copy;
}

/** `array` itself when it already has this type and can be shared, otherwise a converted copy. */
export function sharedAs<T extends NumericArray>(type: ArrayType<T>, array: NumericArray): T {
  if (array instanceof type && array.buffer instanceof Memory) return array;
  const converted = unfilled(type, array.length);
  converted.set(array);
  return converted;
}
