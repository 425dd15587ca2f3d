// The standard's rules on how the keywords of a coordinate system go together.
import { asComment, type Card } from "./card.js";

const AXIS_KEYWORD =
  /^(?:C(?:RVAL|RPIX|DELT|ROTA|RDER|SYER|TYPE|UNIT|NAME)(\d+)|(?:CD|PC)(\d+)_(\d+)|P[VS](\d+)_\d+)([A-Z]?)$/;
const AGREEMENT = 1e-4;

const isCount = ({ keyword }: Card): boolean => /^WCSAXES[A-Z]?$/.test(keyword);

/** The axes that a keyword is about, and the letter of its system. */
function placeOf({ keyword }: Card): { axes: number[]; system: string } | undefined {
  const match = AXIS_KEYWORD.exec(keyword);
  return match ? { axes: match.slice(1, 5).filter(Boolean).map(Number), system: match[5] } : undefined;
}

/** Whether CD and PC with CDELT say the same, for the axes that CD has. */
function matricesAgree(cards: readonly Card[], system: string): boolean {
  const values = new Map(cards.map(({ keyword, value }) => [keyword, Number(value)]));
  const axesOf = (name: string): number[][] =>
    cards
      .filter(({ keyword }) => keyword.startsWith(name))
      .flatMap((card) => (placeOf(card)?.axes.length === 2 ? [placeOf(card)?.axes ?? []] : []));
  const stated = axesOf("CD");
  const cd = (i: number, j: number): number => values.get(`CD${i}_${j}${system}`) ?? 0;
  return [...stated, ...axesOf("PC")].every(([i, j]) => {
    const row = stated.filter(([axis]) => axis === i).map(([, k]) => cd(i, k));
    const pc = (values.get(`PC${i}_${j}${system}`) ?? Number(i === j)) * (values.get(`CDELT${i}${system}`) ?? 1);
    return row.length === 0 || Math.abs(pc - cd(i, j)) <= AGREEMENT * Math.hypot(...row);
  });
}

/** A PC matrix allows no CD and no CROTA. If PC and CD disagree, either may be the stale one, so neither is vouched for. */
function overruled(cards: readonly Card[], system: string): Card[] {
  const own = cards.filter((card) => placeOf(card)?.system === system);
  if (!own.some(({ keyword }) => keyword.startsWith("PC"))) return [];
  return matricesAgree(own, system) ? own.filter(({ keyword }) => /^(CD\d|CROTA)/.test(keyword)) : own;
}

/** WCSAXES must come before the axes and cover them, and there may be only one kind of matrix. */
export function conformAxes(cards: readonly Card[]): Card[] {
  const needed = new Map<string, number>();
  for (const { axes, system } of cards.flatMap((card) => placeOf(card) ?? [])) {
    needed.set(system, Math.max(needed.get(system) ?? 0, ...axes));
  }
  const counts = new Map(cards.filter(isCount).map((card) => [card.keyword.slice(7), card]));
  // Checkers hold every system to the largest WCSAXES.
  const largest = Math.max(0, ...[...counts.values()].map(({ value }) => Number(value)));
  for (const [system, count] of needed) {
    const stated = counts.get(system);
    if (counts.size > 0 && count > Number(stated?.value ?? largest)) {
      counts.set(system, { keyword: `WCSAXES${system}`, value: count, comment: stated?.comment ?? "" });
    }
  }
  const dropped = new Set([...needed.keys()].flatMap((system) => overruled(cards, system)));
  const first = cards.findIndex((card) => isCount(card) || placeOf(card));
  return cards.flatMap((card, i) => {
    const kept = dropped.has(card) || placeOf(card)?.axes.includes(0) ? asComment(card) : card;
    return [...(i === first ? counts.values() : []), ...(isCount(card) ? [] : [kept])];
  });
}
