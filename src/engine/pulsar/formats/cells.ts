/** The cells of a line, whether spaces, tabs, semicolons or commas part them. */
export function splitCells(line: string): string[] {
  const text = line.replaceAll('"', "").replace(/^[\s,;]+|[\s,;]+$/g, "");
  // A comma is a decimal mark where something else parts the cells.
  const commasPart = /,\s/.test(text) || text.includes(".") || !/[\s;]/.test(text);
  return text.split(commasPart ? /[\s;,]+/ : /[\s;]+/).filter(Boolean);
}
