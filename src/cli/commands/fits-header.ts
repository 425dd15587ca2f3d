import { InputError } from "../../base/errors.js";
import { openFits, readHeader } from "../../fits/file.js";
import type { Header } from "../../fits/header.js";
import { printForEachFile, warnAbout } from "../each-file.js";
import { plain } from "../plain.js";

interface Flags {
  readonly hdu?: number;
  readonly keyword?: string[];
  readonly where?: string[];
  readonly list?: boolean;
  readonly json?: boolean;
}

/** Numbers compare as numbers, and the rest as text without regard to case. A missing keyword meets only !=. */
function parseCondition(condition: string): (header: Header) => boolean {
  const [, keyword, relation, rest] = /^([^<>!=]+)(<=|>=|!=|==?|<|>)(.*)$/.exec(condition) ?? [];
  if (!keyword?.trim())
    throw new InputError(`--where ${condition} is no condition. Write it like OBJECT=M31 or 'EXPTIME>=30'.`);
  const text = rest.trim().toUpperCase();
  const number = text === "" ? NaN : Number(text);
  return (header) => {
    const value = header.get(keyword);
    const own = Number.isNaN(number) || header.card(keyword)?.literal ? undefined : header.number(keyword);
    const ownText = typeof value === "boolean" ? String(value).slice(0, text.length > 1 ? 5 : 1) : header.text(keyword);
    if (value === undefined) return relation === "!=";
    const [a, b] = own === undefined ? [ownText?.toUpperCase() ?? "", text] : [own, number];
    if (relation === "!=") return a !== b;
    if (a === b) return relation.includes("=");
    // "UNKNOWN" is not more than 30.
    if (own === undefined && (!Number.isNaN(number) || a === "")) return false;
    return relation.includes(a < b ? "<" : ">");
  };
}

function wholeHeaders(file: string, headers: readonly (readonly [number, Header])[], json?: boolean): string {
  if (!json) return plain(headers.map(([index, header]) => `# ${file}, HDU ${index}\n${header}`).join("\n\n"));
  const hdus = headers.map(([index, header]) => ({
    index,
    keywords: header,
    comment: header.commentary("COMMENT"),
    history: header.commentary("HISTORY"),
  }));
  return JSON.stringify({ file, hdus });
}

export function execute(files: string[], { hdu, keyword: keywords, where = [], list, json }: Flags): number {
  const conditions = where.map(parseCondition);
  return printForEachFile(files, (file) => {
    if (hdu === undefined && !keywords && !list && where.length === 0) {
      const { hdus, warnings } = openFits(file);
      for (const warning of warnings) warnAbout(file, warning);
      return wholeHeaders(
        file,
        hdus.map(({ index, header }) => [index, header]),
        json,
      );
    }
    const header = readHeader(file, hdu);
    if (!conditions.every((holds) => holds(header))) return undefined;
    if (list) return json ? JSON.stringify({ file }) : plain(file);
    if (!keywords) return wholeHeaders(file, [[hdu ?? 0, header]], json);
    if (json)
      return JSON.stringify({
        file,
        keywords: Object.fromEntries(keywords.map((name) => [name, header.get(name) ?? null])),
      });
    return [file, ...keywords.map((name) => header.text(name) ?? "")].map(plain).join("\t");
  });
}
