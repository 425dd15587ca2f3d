import { InputError } from "../../base/errors.js";

export type Literal = string | number | boolean | undefined;
export type Operand = { readonly name: string } | { readonly value: Literal };
export type Comparator = "==" | "!=" | "<" | "<=" | ">" | ">=";

export type Expression =
  | { readonly type: "and" | "or"; readonly parts: readonly Expression[] }
  | { readonly type: "not"; readonly part: Expression }
  | { readonly type: Comparator | "contains"; readonly left: Operand; readonly right: Operand }
  | { readonly type: "truth"; readonly operand: Operand };

const TOKEN = /"[^"]*"|'[^']*'|[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?(?!\w)|\w+|[=!<>]=|\S/gi;
const CONSTANTS = new Map<string, Literal>([
  ["true", true],
  ["false", false],
  ["none", undefined],
]);
const COMPARATORS = ["==", "!=", "<", "<=", ">", ">="];
const MAX_TOKENS = 1000;

/** Python's grammar for comparisons, which no JavaScript parser has: `not` binds loosely, and `1 < x < 5` is a range. */
class Parser {
  private readonly tokens: string[];
  private at = 0;

  constructor(private readonly text: string) {
    this.tokens = text.replace(/[“”]/g, '"').replace(/[‘’]/g, "'").match(TOKEN) ?? [];
    if (this.tokens.length > MAX_TOKENS) throw new InputError("The expression is too long. Select in several stages.");
  }

  private fail(expected: string): never {
    const token = this.tokens.at(this.at);
    const hints: Record<string, string> = {
      "=": " Compare with ==.",
      "&": " Join conditions with and.",
      "|": " Join conditions with or.",
      '"': " A quotation mark is not closed.",
      "'": " A quotation mark is not closed.",
    };
    const hint =
      token === undefined ? "" : Object.hasOwn(hints, token) ? hints[token] : " Put text and dates in quotes.";
    throw new InputError(
      `In the expression ${this.text}: expected ${expected}, but found ${token ?? "the end"}.${hint}`,
    );
  }

  private take(...wanted: string[]): string | undefined {
    const token = this.tokens.at(this.at)?.toLowerCase();
    if (token === undefined || !wanted.includes(token)) return undefined;
    this.at++;
    return token;
  }

  whole(): Expression {
    const expression = this.joined("or");
    return this.at < this.tokens.length ? this.fail("a comparison, and, or or") : expression;
  }

  private joined(type: "and" | "or"): Expression {
    const parts: Expression[] = [];
    do parts.push(type === "or" ? this.joined("and") : this.condition());
    while (this.take(type));
    return parts.length === 1 ? parts[0] : { type, parts };
  }

  private condition(): Expression {
    if (this.take("not")) return { type: "not", part: this.condition() };
    if (this.take("(")) {
      const inner = this.joined("or");
      return this.take(")") ? inner : this.fail(")");
    }
    let left = this.operand();
    if (this.take("not")) return this.take("in") ? { type: "not", part: this.membership(left) } : this.fail("in");
    if (this.take("in")) return this.membership(left);
    const parts: Expression[] = [];
    for (let type = this.take(...COMPARATORS); type; type = this.take(...COMPARATORS)) {
      const right = this.operand();
      parts.push({ type: type as Comparator, left, right });
      left = right;
    }
    return parts.length > 0 ? { type: "and", parts } : { type: "truth", operand: left };
  }

  private membership(left: Operand): Expression {
    const opening = this.take("(", "[");
    if (!opening) return { type: "contains", left: this.operand(), right: left };
    const closing = opening === "(" ? ")" : "]";
    const parts: Expression[] = [];
    while (!this.take(closing)) {
      parts.push({ type: "==", left, right: this.operand() });
      if (!this.take(",") && this.tokens[this.at] !== closing) this.fail(`a comma or ${closing}`);
    }
    return { type: "or", parts };
  }

  private operand(): Operand {
    const token = this.tokens.at(this.at) ?? "";
    const word = token.toLowerCase();
    let operand: Operand;
    if (/^(["']).*\1$/s.test(token)) operand = { value: token.slice(1, -1) };
    else if (/^[+-]?[\d.]/.test(token) && Number.isFinite(Number(token))) operand = { value: Number(token) };
    else if (CONSTANTS.has(word)) operand = { value: CONSTANTS.get(word) };
    else if (/^[a-z_]\w*$/.test(word) && !["and", "or", "not", "in"].includes(word)) operand = { name: token };
    else this.fail("a descriptor or a value");
    this.at++;
    return operand;
  }
}

/** Parses a selection such as `exposure_time == 20 and object != "FS 17"`. Nothing in it is ever run as code. */
export function parseExpression(text: string): Expression {
  return new Parser(text).whole();
}

export function namesIn(expression: Expression): string[] {
  if ("parts" in expression) return expression.parts.flatMap(namesIn);
  if ("part" in expression) return namesIn(expression.part);
  const operands = "operand" in expression ? [expression.operand] : [expression.left, expression.right];
  return operands.flatMap((operand) => ("name" in operand ? [operand.name] : []));
}
