import { groupBy, unique } from "../../base/collections.js";
import { filterInName, plainFilter } from "../../instruments/filter-names.js";
import { fileStem } from "../../instruments/frame-type.js";
import { separationArcsec } from "../../sky/angles.js";
import { type FrameFacts, isInfrared, isSpectroscopy } from "../frame.js";
import { showSameField, splitByField } from "../plan/star-fields.js";

// With no plate scale, this is wider than a dither and narrower than the way to the next target.
const DEFAULT_REACH_ARCSEC = 300;
/** A number after one of these is part of the name. */
const CATALOGUE =
  /(^|[^a-z])(m|ngc|ic|ugc|pgc|hd|hr|hip|sao|bd|sh2?|ldn|lbn|vdb|abell|arp|mrk|[34]c|sa|pg|gd|gj|wasp|toi|tic|kic|koi|kepler|kelt|hat-p|sn|at|grb|c|b|field|tile|panel|target|star|pos)$/i;
const COUNTER =
  /^(.*?[^\s_#-])[\s_#-]*?(?:[\s_#-](?:frame|img|image|exp|exposure|dither|dith|no|num|seq)[\s_#.-]*|[\s_#-]+)\(?\d{1,5}(?:\s*(?:\/|of)\s*\d+)?\)?$/i;
const TYPE_WORD = /^(light|object|science|sci|target|unknown|none|null|undefined|n\/a|image|img|frame)$/i;
/** On a frame of the sky, such an OBJECT is left over from the calibrations. */
const LEFT_OVER = /^((sky|dome|twilight)?[\s_-]?flat|bias|zero|dark)s?([\s_-]?(frame|field))?$/i;
/** What capture programs and observers add to a name: exposure, temperature, binning and gain. */
const SETTING = /^(\d+(\.\d+)?(s|secs?|ms|min)|-?\d+\.\d+c?|-\d+c|bin\d(x\d)?|\dx\d|(gain|iso)\d+|short|long|deep)$/i;

const NO_NAME = "field";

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
    (SETTING.test(word) && !/^[-\d.]+$/.test(word)) ||
    word === setup.filter ||
    word.toLowerCase() === `${setup.filter}-band`.toLowerCase();
  const kept = words.filter((word, i) => i === 0 || !isSetup(word.replace(/[\s_-]$/, "")));
  return kept.join("").replace(/[\s_-]+$/, "");
}

function nameFromFile(facts: FrameFacts): string {
  const stem = fileStem(facts.file).replace(/\d{4}-?\d\d-?\d\d([T_ -]?[\d:.-]{6,})?/g, "");
  const found = filterInName(stem);
  const sameFilter =
    found && plainFilter(found.filter).toLowerCase() === plainFilter(facts.setup.filter ?? "").toLowerCase();
  const plain = (sameFilter ? found.rest : stem).replace(/[\s_-]+$/, "");
  const words = withoutSetup(withoutCounter(plain), facts)
    .split(/[\s_]+/)
    .filter((word) => !TYPE_WORD.test(word) && !SETTING.test(word));
  const name = words
    .join("_")
    .replace(/\d{3,}$/, (digits, at: number) => (CATALOGUE.test(words.join("_").slice(0, at)) ? digits : ""));
  return /[a-z]\d|[a-z]{2}/i.test(name) ? name.replace(/^[._-]+|[._-]+$/g, "") : NO_NAME;
}

interface Named {
  readonly facts: FrameFacts;
  readonly name: string;
  /** With any counter left on. */
  readonly whole: string;
  /** Whether the observer gave this very name to several frames, and so meant it. */
  readonly settled: boolean;
  /** Whether OBJECT says nothing of this frame. */
  readonly unnamed?: boolean;
}

function nameFrames(frames: readonly FrameFacts[]): Named[] {
  const given = frames.map((facts) => {
    const name = withoutSetup(facts.headerObject ?? "", facts);
    return name && !TYPE_WORD.test(name) && !LEFT_OVER.test(name) ? name : undefined;
  });
  const tally = (names: (string | undefined)[], name: string): number =>
    names.filter((other) => other && fold(other) === fold(name)).length;
  const stems = given.map((name, i) => name && withoutSetup(withoutCounter(name), frames[i]));
  return frames.map((facts, i) => {
    const [name, stem] = [given[i], stems[i]];
    if (!name || !stem)
      return { facts, name: nameFromFile(facts), whole: nameFromFile(facts), settled: false, unnamed: true };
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

function commonName(all: readonly Named[]): string {
  if (all.length === 1) return all[0].whole;
  const members =
    [all.filter(({ settled }) => settled), all.filter(({ unnamed }) => !unnamed), all].find(
      (list) => list.length > 0,
    ) ?? all;
  const byName = groupBy(members, ({ name }) => fold(name)).sort((a, b) => b.length - a.length);
  if (byName.length === 1 || byName[0].length > 1) return byName[0][0].name;
  let prefix = members[0].name;
  for (const { name } of members) while (!name.startsWith(prefix)) prefix = prefix.slice(0, -1);
  const trimmed = prefix.replace(/([\s_#-]+[^\s_#-]*|0+)$/, "");
  return trimmed.length >= 2 && !CATALOGUE.test(trimmed) ? trimmed : members[0].name;
}

/** A name that an earlier field bears too may be one that the observer forgot to change. */
function withStaleNamesDoubted(clusters: Named[][]): Named[][] {
  const names = clusters.map((cluster) => fold(commonName(cluster)));
  return clusters.map((cluster, i) =>
    names.indexOf(names[i]) < i ? cluster.map((named) => ({ ...named, settled: false })) : cluster,
  );
}

/** Joins successive clusters that show one field, unless the observer meant both names. */
function joinSuccessive(clusters: Named[][]): Named[][] {
  const joined: Named[][] = [];
  const meant = (cluster: Named[]): boolean => cluster.some(({ settled }) => settled);
  for (const cluster of clusters) {
    const before = joined.at(-1) ?? [];
    const [last, first] = [before.at(-1), cluster[0]];
    const together =
      last &&
      !(isSpectroscopy(last.facts) && !last.facts.position) &&
      !(meant(before) && meant(cluster)) &&
      (last.facts.position && first.facts.position
        ? sameTarget(last, first)
        : showSameField(last.facts, first.facts, 0.5));
    if (together) before.push(...cluster);
    else joined.push([...cluster]);
  }
  return joined;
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
  const byTime = (a: Named, b: Named): number => frames.indexOf(a.facts) - frames.indexOf(b.facts);
  const fields = clusters
    .map((cluster) => cluster.sort(byTime))
    .flatMap((cluster) => {
      if (cluster.some(({ facts }) => facts.position || isInfrared(facts))) return [cluster];
      // Nothing shows that two spectra with neither a name nor a pointing are of one object.
      const nameless = cluster.every(({ facts, name }) => name === NO_NAME && isSpectroscopy(facts));
      return nameless ? cluster.map((named) => [named]) : splitByField(cluster);
    });
  clusters = joinSuccessive(withStaleNamesDoubted(fields.sort(([a], [b]) => byTime(a, b))));
  const names = clusters.map(commonName);
  return new Map(
    clusters.flatMap((cluster, i) => {
      const namesakes = unique(names.map((name, j) => (fold(name) === fold(names[i]) ? j : i))).sort((a, b) => a - b);
      const name = namesakes.length > 1 ? `${names[i]}_${namesakes.indexOf(i) + 1}` : names[i];
      return cluster.map(({ facts }) => [facts, name] as const);
    }),
  );
}
