import { createRequire } from "node:module";
import type * as Yaml from "yaml";
import { InputError } from "../../base/errors.js";

/** A mapping's YAML tag is kept under this key. */
export const TAG = Symbol("tag");
export interface Tree {
  readonly [TAG]?: string;
  readonly [key: string]: unknown;
}

/** A scalar with a YAML tag, for writing. */
export class Tagged {
  constructor(
    readonly tag: string,
    readonly text: string,
  ) {}
}

const MAX_CHARACTERS = 20_000_000;
const MAX_VALUES = 2_000_000;
const MAX_MAPPINGS = 50_000;
const MAX_DEPTH = 400;
const LINE_WIDTH = 80;

export function asdfFault(cause: string): InputError {
  return new InputError(`The ASDF WCS cannot be read: ${cause}. Write it again, or use the approximate keywords.`);
}

/** A value, and how large it is with its aliases expanded. */
interface Measured {
  value: unknown;
  values: number;
  mappings: number;
  depth: number;
}

/** The tree of an ASDF document. An alias is shared, not copied, and counts towards the limits each time. */
export function parseAsdf(text: string): Tree {
  if (!text.trimStart().startsWith("#ASDF")) throw asdfFault("it does not start with #ASDF");
  if (text.length > MAX_CHARACTERS) throw asdfFault(`it is longer than ${MAX_CHARACTERS} characters`);
  // Loaded here, as few runs need it and every command would pay for the import.
  const yaml: typeof Yaml = createRequire(import.meta.url)("yaml");
  const end = text.search(/^\.\.\.\s*$/m);
  if (end < 0) throw asdfFault("it is cut short");
  // The core schema leaves the axis name y a string; YAML 1.1's own makes it true.
  const document = yaml.parseDocument(text.slice(0, end), { schema: "core", prettyErrors: false, uniqueKeys: false });
  if (document.errors.length > 0) throw asdfFault(`it is not valid YAML (${document.errors[0].message})`);

  const anchors = new Map<string, Measured>();
  const convert = (node: unknown, level: number): Measured => {
    if (yaml.isAlias(node)) {
      const target = anchors.get(node.source);
      if (!target) throw asdfFault(`the alias ${node.source} is unknown or refers to itself`);
      return target;
    }
    const result: Measured = { value: null, values: 1, mappings: 0, depth: 0 };
    const child = (item: unknown): unknown => {
      if (level > MAX_DEPTH) throw asdfFault(`it is nested over ${MAX_DEPTH} deep`);
      const { value, values, mappings, depth } = convert(item, level + 1);
      result.values += values;
      result.mappings += mappings;
      result.depth = Math.max(result.depth, depth + 1);
      if (result.values > MAX_VALUES || result.mappings > MAX_MAPPINGS || result.depth > MAX_DEPTH) {
        throw asdfFault("with its aliases expanded, it is too large");
      }
      return value;
    };
    if (yaml.isScalar(node)) result.value = node.value;
    else if (yaml.isSeq(node)) result.value = node.items.map(child);
    else if (yaml.isMap(node)) {
      result.mappings = 1;
      const entries = node.items.map(({ key, value }) => [String(child(key)), child(value)]);
      result.value = { ...Object.fromEntries(entries), [TAG]: node.tag };
    }
    if (yaml.isNode(node) && node.anchor) anchors.set(node.anchor, result);
    return result;
  };
  return treeOf(convert(document.contents, 0).value, "the document");
}

export function treeOf(value: unknown, what: string): Tree {
  if (typeof value !== "object" || value === null || Array.isArray(value))
    throw asdfFault(`${what} is missing or malformed`);
  return value as Tree;
}

export function listOf(value: unknown, what: string): unknown[] {
  if (!Array.isArray(value)) throw asdfFault(`${what} is not a list`);
  return value;
}

/** "shift" for tag:stsci.edu:asdf/transform/shift-1.2.0. */
export function tagName(tree: Tree): string {
  return /([^/]*?)(-[\d.]+)?$/.exec(tree[TAG] ?? "")?.[1] ?? "";
}

function scalarText(value: unknown): string | undefined {
  if (value instanceof Tagged) return `${value.tag} ${scalarText(value.text)}`;
  if (typeof value === "string") {
    return JSON.stringify(value).replace(/[^ -~]/g, (c) => `\\u${c.charCodeAt(0).toString(16).padStart(4, "0")}`);
  }
  if (typeof value === "object" && value !== null) return undefined;
  // YAML 1.1 reads 1e-7 as text: a float needs its point.
  return Number.isNaN(value) ? ".nan" : String(value).replace(/^(-?\d+)e/, "$1.0e");
}

/** What follows a key or a dash. Lines are kept short, since the table that stores them is as wide as the longest. */
function emit(value: unknown, indent: string): string {
  const scalar = scalarText(value);
  if (scalar !== undefined) return ` ${scalar}`;
  if (!Array.isArray(value)) {
    const tree = value as Tree;
    const entries = Object.entries(tree).filter(([, item]) => item !== undefined);
    const body = entries.map(([key, item]) => `\n${indent}${key}:${emit(item, `${indent} `)}`).join("");
    return (tree[TAG] ? ` ${tree[TAG]}` : "") + (body || " {}");
  }
  const words = value.map(scalarText);
  if (words.includes(undefined)) return value.map((item) => `\n${indent}-${emit(item, `${indent}  `)}`).join("");
  const lines = [""];
  for (const [i, word] of words.entries()) {
    if (lines[lines.length - 1].length > LINE_WIDTH - 24) lines.push("");
    lines[lines.length - 1] += i < words.length - 1 ? `${word}, ` : word;
  }
  return ` [${lines.map((line) => line.trimEnd()).join(`\n${indent}`)}]`;
}

export function formatAsdf(tree: Tree): string {
  const body = emit({ ...tree, [TAG]: "!core/asdf-1.1.0" }, "");
  return `#ASDF 1.0.0\n#ASDF_STANDARD 1.5.0\n%YAML 1.1\n%TAG ! tag:stsci.edu:asdf/\n---${body}\n...\n`;
}
