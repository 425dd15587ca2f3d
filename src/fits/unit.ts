// An HDU on its way out: cards and a recipe for the data, and the bytes that they become.
import { encodeText, paddedLength } from "./bytes.js";
import { type Card, formatCard } from "./card.js";
import { encodeChecksum, onesComplementSum } from "./checksum.js";
import { Header } from "./header.js";

export interface Unit {
  readonly cards: readonly Card[];
  /** The data without padding. It is called twice when a checksum is wanted. */
  data(): Iterable<Uint8Array>;
  /** What pads the data: blanks after an ASCII table, and otherwise zeros. */
  readonly fill?: number;
}

/** The keywords that must open a header. `type` is that of XTENSION, and undefined for the primary HDU. */
export function structure(
  type: string | undefined,
  bitpix: number,
  shape: readonly number[],
  heapLength: number = 0,
): Header {
  const header = Header.from(type ? { XTENSION: type } : { SIMPLE: true });
  header.set("BITPIX", bitpix).set("NAXIS", shape.length);
  for (const [i, length] of [...shape].reverse().entries()) header.set(`NAXIS${i + 1}`, length);
  return type ? header.set("PCOUNT", heapLength).set("GCOUNT", 1) : header.set("EXTEND", true);
}

function encodeHeader(cards: readonly Card[]): Uint8Array {
  const images = cards.flatMap(formatCard);
  if (!cards.some(({ keyword }) => keyword === "LONGSTRN") && images.some((image) => image.startsWith("CONTINUE"))) {
    images.push(...formatCard({ keyword: "LONGSTRN", value: "OGIP 1.0", comment: "Long text is continued" }));
  }
  const text = `${images.join("")}END`;
  return encodeText(text.padEnd(paddedLength(text.length)));
}

export function* padded(pieces: Iterable<Uint8Array>, fill: number = 0): Generator<Uint8Array> {
  let length = 0;
  for (const piece of pieces) {
    length += piece.length;
    yield piece;
  }
  yield new Uint8Array(paddedLength(length) - length).fill(fill);
}

export function* encodeUnit({ cards, data, fill }: Unit, checksum: boolean): Generator<Uint8Array> {
  if (checksum) {
    const datasum = onesComplementSum(padded(data(), fill));
    const signed = (value: string): Uint8Array =>
      encodeHeader([
        ...cards,
        { keyword: "CHECKSUM", value, comment: "HDU checksum" },
        { keyword: "DATASUM", value: String(datasum), comment: "Data checksum" },
      ]);
    yield signed(encodeChecksum(onesComplementSum([signed("0".repeat(16))], datasum)));
  } else {
    yield encodeHeader(cards);
  }
  yield* padded(data(), fill);
}
