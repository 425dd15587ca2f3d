import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { TagResolution } from "../../src/dataset/tags.js";

const resolve = (rules) => new TagResolution(rules, "a.fits");
const tags = (...rules) => [...resolve(rules).tags];

describe("tag rules", () => {
  const bias = { add: ["BIAS", "CAL"], blocks: ["IMAGE", "SPECT"], reason: "OBSTYPE is BIAS" };
  const longslit = { add: ["SPECT", "LS"], reason: "a grating is in" };

  test("a block stops the whole of the other rule, and a blocked rule blocks nothing", () => {
    expect(tags(longslit, bias)).toEqual(["BIAS", "CAL"]);
    expect(tags(longslit, bias, { add: ["BPM"], blocks: ["BIAS"] })).toEqual(["BPM", "LS", "SPECT"]);
  });

  test("remove takes only its own tags, and a removed tag blocks nothing", () => {
    expect(tags(longslit, { remove: ["LS"] }, { add: ["MOS"], blockedBy: ["LS"] })).toEqual(["MOS", "SPECT"]);
  });

  test("ifPresent needs every tag, through a chain declared backwards", () => {
    const chain = [{ add: ["C"], ifPresent: ["A", "B"] }, { add: ["B"], ifPresent: ["A"] }, { add: ["A"] }];
    expect(tags(...chain)).toEqual(["A", "B", "C"]);
    expect(tags(chain[0], chain[2])).toEqual(["A"]);
  });

  test("a rule can put one tag in place of another", () => {
    expect(tags({ add: ["OLD"] }, { add: ["NEW"], remove: ["OLD"], ifPresent: ["OLD"] })).toEqual(["NEW"]);
  });

  test("rules that wait for each other give nothing, and rules that block each other are an error", () => {
    const waiting = [
      { add: ["A"], ifPresent: ["B"] },
      { add: ["B"], ifPresent: ["A"] },
    ];
    expect(tags(...waiting, { add: ["C"], blockedBy: ["A"] })).toEqual(["C"]);
    expect(() => tags({ add: ["A"], blockedBy: ["B"] }, { add: ["B"], blockedBy: ["A"] })).toThrow(
      /a\.fits.*circle: the rule for A; the rule for B/,
    );
  });

  test("absent tags explain themselves too", () => {
    expect(resolve([longslit, bias]).explain()).toContainEqual({
      tag: "LS",
      present: false,
      reasons: ['not added: a grating is in, but it is blocked by "OBSTYPE is BIAS"'],
    });
  });

  test("the order of the rules never matters", () => {
    const some = fc.subarray([..."ABCDEFGH"], { maxLength: 2 });
    const parts = { add: some, remove: some, blockedBy: some, blocks: some, ifPresent: some };
    const orders = fc
      .array(fc.record(parts, { requiredKeys: ["add"] }), { minLength: 2, maxLength: 7 })
      .chain((rules) => fc.tuple(fc.constant(rules), fc.shuffledSubarray(rules, { minLength: rules.length })));
    let settled = 0;
    const outcome = (rules) => {
      try {
        const explained = resolve(rules).explain();
        settled++;
        return explained;
      } catch (error) {
        return error.message;
      }
    };
    fc.assert(
      fc.property(orders, ([first, second]) => void expect(outcome(second)).toEqual(outcome(first))),
      { seed: 1, numRuns: 500 },
    );
    expect(settled).toBeGreaterThan(400);
  });
});
