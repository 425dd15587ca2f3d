import { blurredIntegral, type Light, normalBelow } from "../spectra/light.js";

/** A cross-dispersed spectrograph. Places are in pixels, along the dispersion and across it, before any flip. */
export interface EchelleOptics {
  readonly length: number;
  readonly breadth: number;
  readonly orders: readonly [first: number, last: number];
  /** Order times wavelength in the middle of the detector, and its change in one pixel there. */
  readonly orderWavelength: number;
  readonly orderDispersion: number;
  readonly blazeDegrees: number;
  /** The share by which the cross-disperser shortens wavelengths at the bluest order, by tipping the beam. */
  readonly conicalShare: number;
  /** Orders, and the rows at which they cross the middle. Those between follow the parabola through the three. */
  readonly rows: readonly (readonly [order: number, row: number])[];
  /** How far an order has leant and bowed at the end of the detector. */
  readonly lean: number;
  readonly bow: number;
  /** Pixels along for each pixel up the slit, in the first order and the last. */
  readonly tilts: readonly [number, number];
  /** 0 for a fibre. */
  readonly slitPixels: number;
  readonly fwhmPixels: number;
  readonly throughput: (angstrom: number) => number;
}

/** Something that shines into the spectrograph: over the whole slit, or as a star at a place on it. */
export interface Source {
  readonly light: Light;
  readonly star?: { readonly offset: number; readonly fwhm: number };
  /** Orders that get none of it. */
  readonly dark?: readonly number[];
}

export const ordersOf = ({ orders: [first, last] }: EchelleOptics): number[] =>
  Array.from({ length: last - first + 1 }, (_, i) => first + i);

/** The grating equation, seen through a camera with a little distortion. */
export function wavelengthAt(optics: EchelleOptics, order: number, along: number): number {
  const { orderWavelength, orderDispersion, length, conicalShare, orders } = optics;
  const blaze = (optics.blazeDegrees * Math.PI) / 180;
  const field = ((along - length / 2) * 2 * Math.tan(blaze) * orderDispersion) / orderWavelength;
  const angle = blaze + Math.atan(field * (1 - 0.3 * field * field));
  const tipped = 1 - conicalShare * (order / orders[1]) ** 2;
  return (orderWavelength * tipped * (Math.sin(blaze) + Math.sin(angle))) / (2 * Math.sin(blaze) * order);
}

export function rowAt({ rows, lean, bow, length, breadth }: EchelleOptics, order: number, along: number): number {
  const share = (own: number): number =>
    rows.reduce((product, [other]) => (other === own ? product : (product * (order - other)) / (own - other)), 1);
  const middle = rows.reduce((total, [own, row]) => total + row * share(own), 0);
  const u = (2 * along) / length - 1;
  return middle + u * (lean + bow * u) * (1 + (0.2 * (middle - breadth / 2)) / 1024);
}

function tiltOf({ tilts, orders }: EchelleOptics, order: number): number {
  return tilts[0] + ((tilts[1] - tilts[0]) * (order - orders[0])) / (orders[1] - orders[0]);
}

/** Refraction moves a star along the slit with colour. */
const starOffset = ({ orders }: EchelleOptics, order: number, { star }: Source): number =>
  star ? star.offset * (1 + (order - orders[0]) / (orders[1] - orders[0])) : 0;

/** A source's share in a pixel at each distance from the middle of an order. */
function profileOf(optics: EchelleOptics, order: number, source: Source): (distance: number) => number {
  const { slitPixels } = optics;
  const within = (from: number, to: number, sigma: number): number =>
    normalBelow(to / sigma) - normalBelow(from / sigma);
  const [offset, sigma] = [starOffset(optics, order, source), (source.star?.fwhm ?? 0) / 2.4];
  const at = (d: number): number => {
    if (slitPixels === 0) return 0.97 * within(d - 0.5, d + 0.5, 1.15) + 0.03 * within(d - 0.5, d + 0.5, 2.2);
    const slit = within(d - slitPixels / 2, d + slitPixels / 2, 0.6) * (1 + 0.02 * Math.sin(0.7 * d));
    const [from, to] = [d - offset - 0.5, d - offset + 0.5];
    return slit * (source.star ? 0.9 * within(from, to, sigma) + 0.1 * within(from, to, 1.8 * sigma) : 1 / slitPixels);
  };
  const table = Float64Array.from({ length: 4097 }, (_, i) => at(i / 64 - 32));
  return (distance) => table[Math.round((distance + 32) * 64)];
}

/** What one order records of a source: the light bluer than a pixel, and the share of it that gets through at a pixel. */
function recorded(optics: EchelleOptics, order: number, { light }: Source) {
  const { length, fwhmPixels, orderDispersion, orderWavelength, throughput } = optics;
  const range = [wavelengthAt(optics, order, -40), wavelengthAt(optics, order, length + 40)] as const;
  const below = blurredIntegral(light, range, (fwhmPixels * orderDispersion) / order);
  const passed = (along: number): number => {
    const angstrom = wavelengthAt(optics, order, along);
    const phase = 0.75 * Math.PI * (orderWavelength / angstrom - order) + 1e-9;
    return throughput(angstrom) * (Math.sin(phase) / phase) ** 2;
  };
  const steps = Float64Array.from({ length: 16 * (length + 60) }, (_, i) =>
    below(wavelengthAt(optics, order, i / 16 - 30)),
  );
  const before = (along: number): number => {
    const place = 16 * (along + 30);
    return steps[place | 0] + (place - (place | 0)) * (steps[(place | 0) + 1] - steps[place | 0]);
  };
  return { passed, inPixel: (along: number): number => before(along + 0.5) - before(along - 0.5) };
}

/** Adds a source's electrons to an image whose rows run along the dispersion. `flexure` moves its spectrum along them. */
export function shine(optics: EchelleOptics, source: Source, flexure: number, image: Float32Array): void {
  const { length, breadth } = optics;
  const reach = optics.slitPixels / 2 + (optics.slitPixels > 0 ? 3 : 9);
  for (const order of ordersOf(optics).filter((each) => !source.dark?.includes(each))) {
    const [{ passed, inPixel }, profile, tilt] = [
      recorded(optics, order, source),
      profileOf(optics, order, source),
      tiltOf(optics, order),
    ];
    for (let x = 0; x < length; x++) {
      const [row, share] = [rowAt(optics, order, x), passed(x)];
      for (let y = Math.max(0, Math.ceil(row - reach)); y < Math.min(breadth, row + reach); y++)
        image[y * length + x] += share * profile(y - row) * inPixel(x - flexure - tilt * (y - row));
    }
  }
}

/** For each order in turn, a star's wavelength in each column and the electrons that an even detector would record. */
export function trueOrders(optics: EchelleOptics, source: Source, flexure: number) {
  const orders = ordersOf(optics);
  const [wavelength, electrons] = [0, 1].map(() => new Float64Array(orders.length * optics.length));
  for (const [k, order] of orders.entries()) {
    const [{ passed, inPixel }, profile, tilt] = [
      recorded(optics, order, source),
      profileOf(optics, order, source),
      tiltOf(optics, order),
    ];
    const offset = starOffset(optics, order, source);
    for (let x = 0; x < optics.length; x++) {
      wavelength[k * optics.length + x] = wavelengthAt(optics, order, x - flexure - tilt * offset);
      for (let d = offset - 9; d <= offset + 9; d++)
        electrons[k * optics.length + x] += passed(x) * profile(d) * inPixel(x - flexure - tilt * d);
    }
  }
  return { wavelength, electrons };
}
