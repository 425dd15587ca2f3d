import { InputError } from "../../base/errors.js";
import { Header } from "../../fits/header.js";
import { isWcsKeyword } from "../wcs-cards.js";

/** Reports keywords that can be read in two ways. If it returns, the reader goes on with `assumed`. */
export type Doubt = (problem: string, assumed: string, remedy: string) => void;

/** With nobody to warn, a doubt is an error. */
export function doubtFor(onWarning?: (message: string) => void): Doubt {
  return (problem, assumed, remedy) => {
    if (!onWarning) throw new InputError(`${problem}. ${remedy}.`);
    onWarning(`${problem}, so ${assumed}. ${remedy}.`);
  };
}

/** Programs that solve a frame again sometimes append their keywords. WCSLIB then takes the last, and CFITSIO the first. */
export function withoutRepeats(header: Header, doubt: Doubt): Header {
  const last = new Map([...header].filter(({ keyword }) => isWcsKeyword(keyword)).map((card) => [card.keyword, card]));
  const changed = [...last.values()].filter(({ keyword, value }) => value !== header.get(keyword));
  const telling = changed.map(({ keyword }) => keyword).filter((keyword) => !/^(WCS|CNAME|CRDER|CSYER)/.test(keyword));
  if (telling.length === 0) return header;
  doubt(`The header has different values for ${telling.join(", ")}`, "the last are used", "Remove the stale cards");
  return new Header([...changed, ...header]);
}
