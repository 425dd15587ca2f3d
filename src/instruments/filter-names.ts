const BANDS = "[ubvrigzlc]|[ri]c|[ugriz][p']|zs|ha|halpha|hb|oiii|o3|sii|s2|red|green|blue|lum|luminance|clear";
/** A band alone, or run together with "flat", a frame counter or a catalogue number: V, flatV, V001, 001V, M13V. */
const BAND_IN_WORD = new RegExp(`^(?:[a-z]*flats?\\d*|ff|[a-z]*\\d+)??(${BANDS})(?:band)?\\d{0,4}$`, "i");
const TEMPERATURE = /(?<=^|[_\s])-\d+(\.\d+)?C|\d+\.\d+C/g;
const SYNONYMS: Record<string, string> = {
  red: "R",
  green: "G",
  blue: "B",
  lum: "L",
  luminance: "L",
  halpha: "ha",
  o3: "oiii",
  s2: "sii",
};

/** The filter that a name such as "M13-001R" or "flat_V_3" holds, and the name without it. */
export function filterInName(name: string): { filter: string; rest: string } | undefined {
  const words = name
    .replace(TEMPERATURE, "")
    .replace(/h[-_ ]alpha/i, "Halpha")
    .split(/(?<=[\s_.-])/);
  for (let i = words.length - 1; i >= 0; i--) {
    const filter = BAND_IN_WORD.exec(words[i].replace(/[\s_.-]$/, ""))?.[1];
    if (!filter) continue;
    const at = words[i].lastIndexOf(filter);
    words[i] = words[i].slice(0, at) + words[i].slice(at + filter.length);
    return { filter, rest: words.join("") };
  }
  return undefined;
}

/** One spelling for "Red" and "R", or "H-alpha" and "Ha". A single letter keeps its case: r is not R. */
export function plainFilter(name: string): string {
  const word = name.replace(/[\s_-]+|filter|band/gi, "");
  if (word.length === 1) return word;
  return Object.hasOwn(SYNONYMS, word.toLowerCase()) ? SYNONYMS[word.toLowerCase()] : word.toLowerCase();
}
