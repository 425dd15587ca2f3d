import { userMessage } from "../base/errors.js";

/** Work that splits into independent parts. Its arguments cross threads, so they are plain data and shared arrays. */
export interface Job<Arguments> {
  readonly module: string;
  readonly name: string;
  run(args: Arguments, part: number): void;
}

/** Declares a job. The module at `moduleUrl` must export the result under `name`, for workers to find it. */
export function defineJob<Arguments>(
  moduleUrl: string,
  name: string,
  run: (args: Arguments, part: number) => void,
): Job<Arguments> {
  // Workers cannot load TypeScript, so a caller running from source sends them to the build.
  return { module: moduleUrl.replace(/^(.*)\/src\/(.*)\.ts$/, "$1/dist/$2.js"), name, run };
}

export interface Assignment {
  readonly module: string;
  readonly name: string;
  readonly args: unknown;
  readonly parts: number;
  /** Shared counters, indexed by `Slot`. */
  readonly state: Int32Array;
  /** Shared room for the first failure's message. */
  readonly message: Uint8Array;
}

export const Slot = { next: 0, finished: 1, failure: 2, count: 3 } as const;
export const Failure = { input: 1, internal: 2 } as const;

let working = false;

export function isWorking(): boolean {
  return working;
}

/** Takes parts until none is left. Every thread runs this, the caller's too. */
export function workOn(job: Job<unknown>, { args, parts, state, message }: Assignment): void {
  working = true;
  for (let part = Atomics.add(state, Slot.next, 1); part < parts; part = Atomics.add(state, Slot.next, 1)) {
    try {
      if (Atomics.load(state, Slot.failure) === 0) job.run(args, part);
    } catch (error) {
      const text = userMessage(error);
      if (Atomics.compareExchange(state, Slot.failure, 0, text ? Failure.input : Failure.internal) === 0) {
        message.set(Buffer.from(text ?? String((error as Error).stack ?? error)).subarray(0, message.length));
      }
    }
    Atomics.add(state, Slot.finished, 1);
    Atomics.notify(state, Slot.finished);
  }
  working = false;
}
