export type NumericArray =
  Int8Array | Uint8Array | Int16Array | Uint16Array | Int32Array | Uint32Array | Float32Array | Float64Array;

export interface ArrayType<T extends NumericArray = NumericArray> {
  new (buffer: ArrayBufferLike, byteOffset?: number, length?: number): T;
  readonly BYTES_PER_ELEMENT: number;
}

const Memory = typeof SharedArrayBuffer === "undefined" ? ArrayBuffer : SharedArrayBuffer;
let listener: ((bytes: number) => void) | undefined;

/** Tells `notify` of each allocation before it is made. The garbage collector does not count shared memory itself. */
export function watchAllocations(notify: (bytes: number) => void): void {
  listener = notify;
}

/** A zeroed array that worker threads can share without a copy. */
export function allocate<T extends NumericArray>(type: ArrayType<T>, length: number): T {
  const bytes = length * type.BYTES_PER_ELEMENT;
  listener?.(bytes);
  return new type(new Memory(bytes));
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
  const copy = allocate(typeOf(array), array.length);
  copy.set(array);
  return copy;
}

/** `array` itself when it already has this type and can be shared, otherwise a converted copy. */
export function sharedAs<T extends NumericArray>(type: ArrayType<T>, array: NumericArray): T {
  if (array instanceof type && array.buffer instanceof Memory) return array;
  const converted = allocate(type, array.length);
  converted.set(array);
  return converted;
}
