// One pulse shows at many DMs, as a hill of signal-to-noise over DM and time. Events are grouped by flooding from the top.
import type { BoxcarEvent } from "./boxcars.js";
import { overlapping } from "./spikes.js";
import type { Trial } from "./trial.js";

export interface PulseEvent extends BoxcarEvent {
  readonly dm: number;
  readonly trial: number;
}

/** A pulse, as its strongest event. */
export interface PulseGroup extends PulseEvent {
  readonly members: number;
  readonly lowestDm: number;
  readonly highestDm: number;
}

const NEIGHBOUR_TRIALS = 3;
// What noise can add to the faint wing of a stronger pulse.
const NOISE_ALLOWANCE = 4.5;

interface Hill {
  readonly top: PulseEvent;
  /** The hill that it became part of. */
  joined?: Hill;
  /** The higher hill that it touches, and how high the pass between them is. */
  pass?: { readonly hill: Hill; readonly snr: number };
}

function summit(hill: Hill): Hill {
  let highest = hill;
  while (highest.joined) highest = highest.joined;
  return highest;
}

/** The times, at another DM, to which an event's power is smeared. `sweep` is in samples for unit DM. */
function smeared({ start, width, dm }: PulseEvent, otherDm: number, sweep: number): [from: number, to: number] {
  const moved = (dm - otherDm) * sweep;
  return [start + Math.min(0, moved) - width / 2, start + Math.max(0, moved) + 1.5 * width];
}

function couldComeFrom(event: PulseEvent, source: PulseEvent, sweep: number): boolean {
  const [from, to] = smeared(source, event.dm, sweep);
  return event.start <= to && event.start + event.width >= from;
}

function flood(byTrial: readonly PulseEvent[][], sweep: number): Map<PulseEvent, Hill> {
  const hills = new Map<PulseEvent, Hill>();
  for (const event of byTrial.flat().sort((a, b) => b.snr - a.snr)) {
    const touched = new Set<Hill>();
    for (let trial = event.trial - NEIGHBOUR_TRIALS; trial <= event.trial + NEIGHBOUR_TRIALS; trial++) {
      if (!byTrial[trial]?.length) continue;
      for (const other of overlapping(byTrial[trial], ...smeared(event, byTrial[trial][0].dm, sweep))) {
        const hill = hills.get(other);
        if (hill && couldComeFrom(event, summit(hill).top, sweep)) touched.add(summit(hill));
      }
    }
    const [highest = { top: event }, ...lower] = [...touched].sort((a, b) => b.top.snr - a.top.snr);
    hills.set(event, highest);
    for (const hill of lower.filter(({ top }) => couldComeFrom(top, highest.top, sweep))) {
      if (event.snr > 0.85 * hill.top.snr - 1.5) hill.joined = highest;
      else hill.pass ??= { hill: highest, snr: event.snr };
    }
  }
  return hills;
}

/** Whether a lower hill is no more than a higher one's pulse, seen at the wrong DM. */
function isEcho(hill: Hill, higher: Hill, sweep: number): boolean {
  const [{ top }, { top: source }] = [hill, higher];
  if (!couldComeFrom(top, source, sweep)) return false;
  if (hill.pass && summit(hill.pass.hill) === higher && hill.pass.snr > top.snr / 3) return true;
  const left = source.snr * Math.sqrt(source.width / (source.width + Math.abs(top.dm - source.dm) * sweep));
  return top.snr < 1.5 * left + NOISE_ALLOWANCE;
}

/** The distinct pulses of at least `leastSnr`, strongest first. Trials must be in DM order. */
export function groupPulses(trials: readonly Trial[], sweep: number, leastSnr: number): PulseGroup[] {
  const byTrial = trials.map(({ dm, events }, trial) => events.map((event) => ({ ...event, dm, trial })));
  const hills = flood(byTrial, sweep);
  const distinct = [...new Set(hills.values())].filter(({ joined, top }) => !joined && top.snr >= leastSnr);
  const widest = distinct.reduce((most, { top }) => Math.max(most, top.width), 1);
  const reach = sweep * (trials[trials.length - 1].dm - trials[0].dm) + 2 * widest;
  const bySlot = new Map<number, Hill[]>();
  for (const hill of distinct) {
    const slot = Math.floor(hill.top.start / reach);
    for (let near = slot - 1; near <= slot + 1; near++) {
      hill.joined ??= bySlot.get(near)?.find((higher) => isEcho(hill, higher, sweep));
    }
    if (!hill.joined && !bySlot.get(slot)?.push(hill)) bySlot.set(slot, [hill]);
  }
  const groups = new Map(
    distinct.flatMap((hill) =>
      hill.joined ? [] : [[hill, { ...hill.top, members: 0, lowestDm: hill.top.dm, highestDm: hill.top.dm }] as const],
    ),
  );
  for (const [{ dm }, hill] of hills) {
    const group: { members: number; lowestDm: number; highestDm: number } | undefined = groups.get(summit(hill));
    if (!group) continue;
    group.members++;
    group.lowestDm = Math.min(group.lowestDm, dm);
    group.highestDm = Math.max(group.highestDm, dm);
  }
  return [...groups.values()];
}
