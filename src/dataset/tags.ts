import { InputError } from "../base/errors.js";

/** What one fact about a frame does to its tags. A rule applies whole or not at all. */
export interface TagRule {
  readonly add?: readonly string[];
  /** Taken away, whichever rule adds them. */
  readonly remove?: readonly string[];
  /** The rule does not apply if the frame has any of these. */
  readonly blockedBy?: readonly string[];
  /** No other rule that adds any of these applies. */
  readonly blocks?: readonly string[];
  /** The rule applies only if the frame has all of these. */
  readonly ifPresent?: readonly string[];
  /** The evidence, such as "OBSTYPE is DARK". */
  readonly reason?: string;
}

export interface TagExplanation {
  readonly tag: string;
  readonly present: boolean;
  /** What became of each rule that would add or remove the tag. */
  readonly reasons: readonly string[];
}

/** Undefined while it depends on a rule that is not settled. */
type Truth = boolean | undefined;

const not = (truth: Truth): Truth => (truth === undefined ? undefined : !truth);
const any = (truths: Truth[]): Truth => truths.includes(true) || (truths.includes(undefined) ? undefined : false);
const all = (truths: Truth[]): Truth => not(any(truths.map(not)));

function label({ reason, add = [], remove = [] }: TagRule): string {
  return reason ?? `the rule for ${[...add, ...remove].join(", ") || "blocking"}`;
}

/**
 * Settles which rules apply. A rule is settled only once all that it depends on is, so the order of the rules cannot
 * matter. This is the well-founded semantics of logic programs.
 */
export class TagResolution {
  private readonly rules: readonly TagRule[];
  private readonly applies = new Map<TagRule, boolean>();

  constructor(rules: Iterable<TagRule>, path: string) {
    this.rules = [...new Set(rules)];
    while (this.settleDecided() || this.dropUnfounded());
    const circular = this.unsettled().map(label).sort();
    if (circular.length > 0) {
      throw new InputError(
        `${path}: these tag rules depend on each other in a circle: ${circular.join("; ")}. Let one of them give way.`,
      );
    }
  }

  private unsettled(): TagRule[] {
    return this.rules.filter((rule) => !this.applies.has(rule));
  }

  private having(part: "add" | "remove" | "blocks", tag: string, except?: TagRule): TagRule[] {
    return this.rules.filter((rule) => rule !== except && rule[part]?.includes(tag));
  }

  private anyApplies(rules: TagRule[]): Truth {
    return any(rules.map((rule) => this.applies.get(rule)));
  }

  /** A rule's conditions look at the other rules only, so that it can put one tag in place of another. */
  private present(tag: string, except?: TagRule): Truth {
    const [added, removed] = (["add", "remove"] as const).map((part) =>
      this.anyApplies(this.having(part, tag, except)),
    );
    return all([added, not(removed)]);
  }

  private blockers(rule: TagRule): TagRule[] {
    return (rule.add ?? []).flatMap((tag) => this.having("blocks", tag, rule));
  }

  private settleDecided(): boolean {
    const before = this.applies.size;
    for (const rule of this.unsettled()) {
      const truth = all([
        not(this.anyApplies(this.blockers(rule))),
        ...(rule.blockedBy ?? []).map((tag) => not(this.present(tag, rule))),
        ...(rule.ifPresent ?? []).map((tag) => this.present(tag, rule)),
      ]);
      if (truth !== undefined) this.applies.set(rule, truth);
    }
    return this.applies.size > before;
  }

  /** Rules that wait only for each other's tags never apply. */
  private dropUnfounded(): boolean {
    const unfounded = new Set(this.unsettled());
    const possible = (rule: TagRule): boolean => !unfounded.has(rule) && this.applies.get(rule) !== false;
    for (let size = -1; size !== unfounded.size; ) {
      size = unfounded.size;
      for (const rule of unfounded) {
        if ((rule.ifPresent ?? []).every((tag) => this.having("add", tag, rule).some(possible))) unfounded.delete(rule);
      }
    }
    for (const rule of unfounded) this.applies.set(rule, false);
    return unfounded.size > 0;
  }

  private mentioned(): string[] {
    return [...new Set(this.rules.flatMap((rule) => rule.add ?? []))].sort();
  }

  get tags(): Set<string> {
    return new Set(this.mentioned().filter((tag) => this.present(tag)));
  }

  private obstacles(rule: TagRule): string[] {
    const blockers = new Set(this.blockers(rule).filter((other) => this.applies.get(other)));
    return [
      ...[...blockers].map((other) => `it is blocked by "${label(other)}"`).sort(),
      ...(rule.blockedBy ?? []).filter((tag) => this.present(tag, rule)).map((tag) => `the frame is ${tag}`),
      ...(rule.ifPresent ?? []).filter((tag) => !this.present(tag, rule)).map((tag) => `the frame is not ${tag}`),
    ];
  }

  /** Every tag that some rule would add, with why the frame has it or not. */
  explain(): TagExplanation[] {
    return this.mentioned().map((tag) => {
      const outcomes = (part: "add" | "remove", done: string): string[] =>
        this.having(part, tag)
          .map((rule) =>
            this.applies.get(rule)
              ? `${done}: ${label(rule)}`
              : `not ${done}: ${label(rule)}, but ${this.obstacles(rule).join(" and ")}`,
          )
          .sort();
      const reasons = [...outcomes("add", "added"), ...outcomes("remove", "removed")];
      return { tag, present: this.present(tag) === true, reasons };
    });
  }
}
