/* A polynomial can bend to reach a wrong line at either end of a right solution. These are the guards against that. */
import type { Identification, Match } from "./identification.js";

/** The odds that the outermost lines must have of their own, if they steer the fit. */
const CONFIRMING_LOG_ODDS = Math.log(8);

function outermost({ matches }: Identification, side: number, count: number): [Match[], Match[]] {
  const inwards = side < 0 ? matches : matches.toReversed();
  return [inwards.slice(0, count), inwards.slice(count)];
}

/** Whether, without them, the solution at these matches would be uncertain by a good part of a line's width. */
function steer(outer: Match[], without: Identification): boolean {
  const { u, dispersion } = outer[0];
  return Math.sqrt(without.fit.varianceAt(u)) / dispersion > Math.min(0.4, 0.1 * without.pattern.fwhmPixels);
}

export interface Ends {
  readonly best: Identification;
  /** The other ways of ending it that were found. */
  readonly rivals: Identification[];
}

/** Tries each end again without its present lines. */
export function retryEnds(start: Identification): Ends {
  // Lines beyond the last match may be out of reach only because the optics bend more than was supposed.
  const supple = start.derive(start.matches, { bending: 3 }).settle();
  let best = supple.logOdds > start.logOdds ? supple : start;
  const rivals = [best === start ? supple : start];
  for (const side of [-1, 1]) {
    for (const count of [1, 2, 3, 5, 8]) {
      const [outer, inner] = outermost(best, side, count);
      if (inner.length < Math.max(4, count)) break;
      const without = best.derive(inner);
      if (!steer(outer, without)) continue;
      const other = without.settle([outer[0], outer[count - 1]]).settle();
      rivals.push(other.logOdds > best.logOdds ? best : other);
      if (other.logOdds > best.logOdds) best = other;
    }
  }
  return { best, rivals };
}

/** Drops outermost lines that steer the fit on weak evidence. */
export function trimEnds(start: Identification): Identification {
  let trimmed = start;
  for (const side of [-1, 1]) {
    for (let count = 1; count <= 6; count++) {
      const [outer, inner] = outermost(trimmed, side, count);
      if (inner.length < Math.max(5, 2 * count)) break;
      const without = trimmed.derive(inner);
      // Every unmatched peak out there was another chance of a false match.
      const matched = new Set(outer.map(({ peak }) => peak));
      const passedOver = trimmed.pattern.peaks.filter((peak) => side * (peak.u - inner[0].u) > 0 && !matched.has(peak));
      const needed = CONFIRMING_LOG_ODDS + Math.log1p(passedOver.length) * Math.min(2, count);
      if (trimmed.logOdds - without.logOdds > needed || !steer(outer, without)) continue;
      trimmed = without;
      count = 0;
    }
  }
  return trimmed;
}
