import { minBy } from "../../base/collections.js";
import { matchStars, type Star } from "../../science/imaging/matching.js";
import type { FrameFacts } from "../frame.js";

// Where headers give no pointing, the brightest stars of the raw frames say which frames show one field.

const ENOUGH_STARS = 8;
// Bounds the work on a night in which little matches.
const RECENT_FIELDS = 8;

const starsOf = ({ pixels }: FrameFacts): Star[] =>
  (pixels?.brightest ?? []).map(([x, y, flux]) => ({ x, y, flux, positionError: 0.5 }));

/** Whether two frames surely overlap, with at least this share of the poorer one's stars in common. */
export function showSameField(a: FrameFacts, b: FrameFacts, share: number = 0): boolean {
  const [mine, theirs] = [a, b].map(starsOf);
  const fewer = Math.min(mine.length, theirs.length);
  if (fewer < 3 || a.setup.size !== b.setup.size) return false;
  const match = matchStars(mine, theirs, a.pixels?.previewPixels ?? 0, 1.5);
  return !!match && match.falseAlarm < 1e-3 && match.pairs.length >= share * fewer;
}

/**
 * Divides frames, in time order, among the fields that they show. A field needs two rich frames that match each other;
 * any other frame stays with its nearest neighbour in time, for the alignment to judge.
 */
export function splitByField<T extends { readonly facts: FrameFacts }>(members: readonly T[]): T[][] {
  let fields: T[][] = [];
  for (const member of members.filter(({ facts }) => starsOf(facts).length >= ENOUGH_STARS)) {
    const seen = fields
      .slice(-RECENT_FIELDS)
      .filter((field) => [field[field.length - 1], field[0]].some(({ facts }) => showSameField(member.facts, facts)));
    fields = [...fields.filter((field) => !seen.includes(field)), [...seen.flat(), member]];
  }
  const sure = fields.filter((field) => field.length > 1);
  if (sure.length < 2) return [[...members]];
  const homes = members.map((member, i) =>
    minBy(sure, (field) =>
      field.includes(member)
        ? -Infinity
        : Math.min(...field.map((other) => Math.abs(members.indexOf(other) - i))) -
          (showSameField(member.facts, field[0].facts) ? members.length : 0),
    ),
  );
  return [...new Set(homes)].map((field) => members.filter((_, i) => homes[i] === field));
}
