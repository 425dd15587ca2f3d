// DRAGONS's WCS extension: an ASDF document, a line to a row, for a mapping that keywords can only approximate.
import { Table } from "../array/table.js";
import { InputError } from "../base/errors.js";
import { FitsError } from "../fits/errors.js";
import type { Hdu } from "../fits/hdu.js";
import type { Header } from "../fits/header.js";
import { readTable } from "../fits/table.js";
import { Wcs } from "../sky/wcs/index.js";
import { isWcsKeyword } from "../sky/wcs-cards.js";

export function wcsCardsOf(header: Header): Header {
  return header.filter(({ keyword }) => isWcsKeyword(keyword));
}

const signatureOf = (header: Header): string => JSON.stringify(wcsCardsOf(header).entries().sort());

function textOf(table: Table): string {
  const { values } = table.column("gWCS");
  // DRAGONS stores a document that is not ASCII as a byte to a row.
  return values instanceof Uint8Array ? new TextDecoder().decode(values) : table.strings("gWCS").join("\n");
}

/** A mapping that stands in for a header's WCS cards, for as long as those stay as they are. */
export class ExactWcs {
  private readonly signature: string;
  private result?: { readonly wcs?: Wcs };

  private constructor(
    header: Header,
    private readonly load: () => Wcs | undefined,
    readonly hdu?: Hdu,
  ) {
    this.signature = signatureOf(header);
  }

  static of(wcs: Wcs, header: Header): ExactWcs {
    return new ExactWcs(header, () => wcs);
  }

  static inTable(hdu: Hdu, header: Header, warn: (message: string) => void): ExactWcs {
    const load = (): Wcs | undefined => {
      // A file that has changed or gone is an error, not an unreadable table.
      hdu.source.withReader(() => undefined);
      try {
        return Wcs.fromAsdf(textOf(readTable(hdu)));
      } catch (error) {
        if (!(error instanceof InputError)) throw error;
        const cause = error instanceof FitsError ? error.reason : error.message;
        warn(`the WCS table in HDU ${hdu.index} cannot be read, so the header's approximate WCS is used: ${cause}`);
        return undefined;
      }
    };
    return new ExactWcs(header, load, hdu);
  }

  /** Undefined if its table cannot be read. */
  get wcs(): Wcs | undefined {
    this.result ??= { wcs: this.load() };
    return this.result.wcs;
  }

  goesWith(header: Header): boolean {
    return signatureOf(header) === this.signature;
  }

  toTable(): Table {
    return this.wcs ? Table.from({ gWCS: this.wcs.toAsdf().trimEnd().split("\n") }) : readTable(this.hdu as Hdu);
  }
}
