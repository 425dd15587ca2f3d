import { tabulate } from "./tabulate.js";

interface Plan {
  readonly cosines: Float64Array;
  readonly sines: Float64Array;
  readonly reversed: Uint32Array;
}

const plans = new Map<number, Plan>();

function planFor(length: number): Plan {
  const known = plans.get(length);
  if (known) return known;
  if (length < 1 || (length & (length - 1)) !== 0) throw new RangeError(`An FFT of ${length} is not a power of two.`);
  const angles = tabulate(length >> 1, (i) => (2 * Math.PI * i) / length);
  const reversed = new Uint32Array(length);
  for (let i = 1; i < length; i++) reversed[i] = (reversed[i >> 1] >> 1) | (i & 1 ? length >> 1 : 0);
  const plan = { cosines: angles.map(Math.cos), sines: angles.map(Math.sin), reversed };
  plans.set(length, plan);
  return plan;
}

/** The discrete Fourier transform in place, for short series whose length is a power of two. Signs are numpy's. */
export function fft(real: Float64Array, imaginary: Float64Array): void {
  const { length } = real;
  const { cosines, sines, reversed } = planFor(length);
  for (let i = 0; i < length; i++) {
    const j = reversed[i];
    if (j <= i) continue;
    const re = real[i];
    const im = imaginary[i];
    real[i] = real[j];
    imaginary[i] = imaginary[j];
    real[j] = re;
    imaginary[j] = im;
  }
  for (let half = 1; half < length; half *= 2) {
    const stride = length / (2 * half);
    for (let k = 0; k < half; k++) {
      const cosine = cosines[k * stride];
      const sine = sines[k * stride];
      for (let i = k; i < length; i += 2 * half) {
        const j = i + half;
        const re = real[j] * cosine + imaginary[j] * sine;
        const im = imaginary[j] * cosine - real[j] * sine;
        real[j] = real[i] - re;
        imaginary[j] = imaginary[i] - im;
        real[i] += re;
        imaginary[i] += im;
      }
    }
  }
}

/** Undoes `fft`, in place. */
export function inverseFft(real: Float64Array, imaginary: Float64Array): void {
  fft(imaginary, real);
  const scale = 1 / real.length;
  for (let i = 0; i < real.length; i++) {
    real[i] *= scale;
    imaginary[i] *= scale;
  }
}

export function powerOfTwoAbove(length: number): number {
  return 2 ** Math.ceil(Math.log2(Math.max(1, length)));
}
