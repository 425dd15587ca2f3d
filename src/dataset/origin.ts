import type { Hdu } from "../fits/hdu.js";
import type { Held } from "./held.js";

/** Where the parts of an extension or a dataset stood in their file, so that it can be written again as it was. */
export interface Origin {
  readonly tables: ReadonlyMap<string, Hdu>;
  readonly arrays: ReadonlyMap<string, Hdu>;
}

export interface ExtensionOrigin extends Origin {
  readonly data: Hdu;
  readonly variance?: Hdu;
  readonly mask?: Hdu;
}

export interface DatasetOrigin extends Origin {
  readonly primary: Hdu;
  /** The HDUs that became extensions, in order. */
  readonly science: readonly Hdu[];
  /** Those that are neither array nor table. They are only ever copied. */
  readonly others: readonly Hdu[];
}

export function hdusOf(attached: { held(): [string, Pick<Held<never>, "hdu">][] }): Map<string, Hdu> {
  return new Map(attached.held().map(([name, { hdu }]) => [name, hdu as Hdu]));
}

export const nameOf = (hdu: Hdu): string => hdu.header.text("EXTNAME")?.toUpperCase() ?? "";
export const versionOf = (hdu: Hdu): number | undefined => hdu.header.number("EXTVER");
