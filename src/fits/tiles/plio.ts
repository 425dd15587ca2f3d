// IRAF's run-length code for masks (FITS 4.0, section 10.4.3): 16-bit words, each an operation and a 12-bit number.
import { viewOf } from "../bytes.js";
import { DamagedData } from "../errors.js";

const Operation = { zeros: 0, set: 1, raise: 2, lower: 3, run: 4, zerosThenOne: 5, raiseAndPut: 6, lowerAndPut: 7 };

export function decodePlio(bytes: Uint8Array, pixels: Int32Array): void {
  const view = viewOf(bytes);
  const word = (at: number): number => {
    if (at < 0 || 2 * at + 2 > bytes.length) throw new DamagedData("are truncated");
    return view.getInt16(2 * at);
  };
  // The old header has the length in its third word, and the new one a negative version number there.
  const [first, length] = word(2) > 0 ? [3, word(2)] : [word(1), word(4) * 32768 + word(3)];
  pixels.fill(0);
  let level = 1;
  let x = 0;
  for (let at = first; at < length && x < pixels.length; at++) {
    const operation = word(at) >> 12;
    const number = word(at) & 4095;
    if (operation < 0) throw new DamagedData("are damaged (an unknown PLIO operation)");
    if (operation === Operation.set) level = word(++at) * 4096 + number;
    else if (operation === Operation.raise || operation === Operation.raiseAndPut) level += number;
    else if (operation === Operation.lower || operation === Operation.lowerAndPut) level -= number;
    else x += number;
    if (operation === Operation.run) pixels.fill(level, x - number, x);
    else if (operation === Operation.zerosThenOne && number > 0) pixels[x - 1] = level;
    else if (operation >= Operation.raiseAndPut) pixels[x++] = level;
  }
}
