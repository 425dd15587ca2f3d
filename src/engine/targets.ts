import { groupBy, unique } from "../base/collections.js";
import { fileStem } from "../instruments/frame-type.js";
import { separationArcsec } from "../sky/angles.js";
import { type FrameFacts, isInfrared } from "./frame.js";

// With no plate scale, this is wider than a dither and narrower than the way to the next target.
const DEFAULT_REACH_ARCSEC = 300;
/** A number after one of these is part of the name. */
const CATALOGUE =
  /(^|[^a-z])(m|ngc|ic|ugc|pgc|hd|hr|hip|sao|bd|sh2?|ldn|lbn|vdb|abell|arp|mrk|[34]c|sa|pg|gd|gj|wasp|toi|tic|kic|koi|kepler|kelt|hat-p|sn|at|grb|c|b|field|tile|panel|target|star|pos)$/i;
const COUNTER =
  /^(.*?[^\s_#-])[\s_#-]*?(?:[\s_#-](?:frame|img|image|exp|exposure|dither|dith|no|num|seq)[\s_#.-]*|[\s_#-]+)\(?\d{1,5}(?:\s*(?:\/|of)\s*\d+)?\)?$/i;
const TYPE_WORD = /^(light|object|science|sci|target|unknown|none|null|undefined|n\/a|image|img|frame)$/i;

const fold = (name: string): string => name.toLowerCase().replace(/[\s_]+/g, "");

/** The name without a trailing frame counter: "pluto_frame_003" is "pluto", but "NGC 253" is not "NGC". */
function withoutCounter(name: string): string {
  const stem = COUNTER.exec(name)?.[1] ?? /^(.*[a-z])0\d+$/i.exec(name)?.[1];
  return stem && !CATALOGUE.test(stem) ? stem : name;
}

/** The name without the filter and exposure that observers add to it, as in "M57 R 60s". */
function withoutSetup(name: string, { setup }: FrameFacts): string {
  const words = name.split(/(?<=[\s_-])/);
  const isSetup = (word: string): boolean =>
    /^\d+(\.\d+)?s(ec)?$/i.test(word) ||
    word === setup.filter ||
    word.toLowerCase() === `${setup.filter}-band`.toLowerCase();
  const kept = words.filter((word, i) => i === 0 || !isSetup(word.replace(/[\s_-]$/, "")));
  return kept.join("").replace(/[\s_-]+$/, "");
}

function nameFromFile(facts: FrameFacts): string {
  const stem = fileStem(facts.file).replace(/\d{4}-?\d\d-?\d\d([T_ -]?[\d:.-]{6,})?/g, "");
  const words = withoutSetup(withoutCounter(stem), facts)
    .split(/[\s_]+/)
    .filter((word) => !TYPE_WORD.test(word));
  const name = words
    .join("_")
    .replace(/\d{3,}$/, (digits, at: number) => (CATALOGUE.test(words.join("_").slice(0, at)) ? digits : ""));
  return /[a-z]\d|[a-z]{2}/i.test(name) ? name.replace(/^[._-]+|[._-]+$/g, "") : "field";
}

interface Named {
  readonly facts: FrameFacts;
  readonly name: string;
  /** With any counter left on. */
  readonly whole: string;
  /** Whether the observer gave this very name to several frames, and so meant it. */
  readonly settled: boolean;
}

function nameFrames(frames: readonly FrameFacts[]): Named[] {
  const given = frames.map((facts) =>
    facts.headerObject && !TYPE_WORD.test(facts.headerObject) ? withoutSetup(facts.headerObject, facts) : undefined,
  );
  const tally = (names: (string | undefined)[], name: string): number =>
    names.filter((other) => other && fold(other) === fold(name)).length;
  const stems = given.map((name, i) => name && withoutSetup(withoutCounter(name), frames[i]));
  return frames.map((facts, i) => {
    const [name, stem] = [given[i], stems[i]];
    if (!name || !stem) return { facts, name: nameFromFile(facts), whole: nameFromFile(facts), settled: false };
    // A counter counts: it does not repeat within a filter, and it has fellows.
    const repeats =
      tally(
        given.filter((_, j) => frames[j].setup.filter === facts.setup.filter),
        name,
      ) > 1;
    const counts = !repeats && tally(stems, stem) > tally(given, name);
    return {
      facts,
      name: counts ? stem : name,
      whole: name,
      settled: tally(counts ? stems : given, counts ? stem : name) > 1,
    };
  });
}

function sameTarget(a: Named, b: Named): boolean {
  const [here, there] = [a.facts.position, b.facts.position];
  const sameName = fold(a.name) === fold(b.name);
  if (!here || !there) return sameName;
  const field = a.facts.fieldArcsec;
  const apart = separationArcsec(here, there);
  // Infrared observers offset far from the target to see blank sky.
  if (sameName)
    return apart < (isInfrared(a.facts) ? 3600 : 0) || apart < (field ? 1.2 * field : 12 * DEFAULT_REACH_ARCSEC);
  return !(a.settled && b.settled) && apart < (field ? 0.5 * field : DEFAULT_REACH_ARCSEC);
}

function commonName(members: readonly Named[]): string {
  if (members.length === 1) return members[0].whole;
  const byName = groupBy(members, ({ name }) => fold(name)).sort((a, b) => b.length - a.length);
  if (byName.length === 1 || byName[0].length > 1) return byName[0][0].name;
  let prefix = members[0].name;
  for (const { name } of members) while (!name.startsWith(prefix)) prefix = prefix.slice(0, -1);
  const trimmed = prefix.replace(/([\s_#-]+[^\s_#-]*|0+)$/, "");
  return trimmed.length >= 2 && !CATALOGUE.test(trimmed) ? trimmed : members[0].name;
}

/** Names the target of each frame, which must be in time order. Frames of one field get one name, whatever their OBJECT. */
export function nameTargets(frames: readonly FrameFacts[]): Map<FrameFacts, string> {
  let clusters: Named[][] = [];
  for (const named of nameFrames(frames)) {
    const joined = clusters.filter((cluster) => cluster.some((other) => sameTarget(named, other)));
    if (joined.length === 0) clusters.push([named]);
    else joined[0].push(...joined.slice(1).flat(), named);
    clusters = clusters.filter((cluster) => !joined.includes(cluster, 1));
  }
  const names = clusters.map(commonName);
  return new Map(
    clusters.flatMap((cluster, i) => {
      const namesakes = unique(names.map((name, j) => (fold(name) === fold(names[i]) ? j : i))).sort((a, b) => a - b);
      const name = namesakes.length > 1 ? `${names[i]}_${namesakes.indexOf(i) + 1}` : names[i];
      return cluster.map(({ facts }) => [facts, name] as const);
    }),
  );
}
