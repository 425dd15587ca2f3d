import { significant } from "../../base/format.js";
import type { Association, AssociationRule, Traits } from "../../dataset/association-rules.js";
import type { Dataset } from "../../dataset/dataset.js";
import { findDescriptor } from "../../dataset/descriptor-names.js";
import { type Instrument, lineage } from "../../dataset/instrument.js";
import type { FrameFacts } from "../frame.js";

function associationOf(instrument: Instrument | undefined): Association | undefined {
  return lineage(instrument).find(({ association }) => association)?.association;
}

/** The descriptors that the instrument's rules read. A list, with a value for each extension, becomes one text. */
export function readTraits(dataset: Dataset): Traits {
  const wanted = Object.entries(associationOf(dataset.instrument)?.descriptors ?? {});
  return Object.fromEntries(
    wanted.flatMap(([name, options]) => {
      const value = findDescriptor(dataset.instrument, name) && dataset.describeByName(name, options);
      const parts = [value].flat(2).filter((part) => part !== undefined);
      return parts.length === 0 ? [] : [[name, typeof value === "number" ? value : parts.join("+")]];
    }),
  );
}

export function ruleFor(kind: string, { instrument, tags = [] }: FrameFacts): AssociationRule | undefined {
  return associationOf(instrument)?.rules.find(
    (rule) => rule.kind === kind && (rule.tags ?? []).every((tag) => tags.includes(tag)),
  );
}

const traitsOf = ({ setup, traits, exposure }: FrameFacts): Traits => ({ ...setup, ...traits, exposure });

/** Why the instrument's rules give this frame no calibration of this kind, if they give none. */
export function exemption(kind: string, frame: FrameFacts): string | undefined {
  return ruleFor(kind, frame)?.exempt?.(traitsOf(frame), frame.tags ?? []) || undefined;
}

export interface RuleOutcome {
  readonly refusals: string[];
  /** Traits that the rule compares, and that only one of the two states. */
  readonly unknown: string[];
  readonly penaltyDays: number;
  readonly losesTies: boolean;
}

/** `daysLater` is the calibration's date less the frame's. */
export function applyRule(
  rule: AssociationRule,
  frame: FrameFacts,
  master: FrameFacts,
  daysLater: number,
): RuleOutcome {
  const [own, theirs] = [traitsOf(frame), traitsOf(master)];
  const refusals: string[] = [];
  const unknown: string[] = [];
  const stated = (name: string): boolean => {
    if ((own[name] === undefined) !== (theirs[name] === undefined)) unknown.push(name);
    return own[name] !== undefined && theirs[name] !== undefined;
  };
  for (const name of rule.same) {
    if (stated(name) && own[name] !== theirs[name]) refusals.push(`its ${name} is ${theirs[name]}, not ${own[name]}`);
  }
  for (const [name, limit] of Object.entries(rule.within ?? {})) {
    const range = typeof limit === "number" ? limit : limit(own);
    if (range === undefined || !stated(name)) continue;
    const [wanted, found] = [Number(own[name]), Number(theirs[name])];
    if (Math.abs(found - wanted) > range)
      refusals.push(
        `its ${name} is ${significant(found, 6)}, not within ${significant(range, 3)} of ${significant(wanted, 6)}`,
      );
  }
  refusals.push(...(rule.checks ?? []).flatMap((check) => check(own, theirs) || []));
  const days = (master.readyMade ? undefined : rule.rawDays) ?? rule.days;
  if (days !== undefined && Number.isNaN(daysLater)) unknown.push("date");
  if (Math.abs(daysLater) > (days ?? Infinity))
    refusals.push(`it was taken ${significant(Math.abs(daysLater))} days away, and the limit is ${days}`);
  if (rule.notLater && daysLater > 0) refusals.push("it is dated later than the frame");
  return {
    refusals,
    unknown,
    penaltyDays: rule.penaltyDays?.(own, theirs) || 0,
    losesTies: rule.tieBreaker !== undefined && own[rule.tieBreaker] !== theirs[rule.tieBreaker],
  };
}
