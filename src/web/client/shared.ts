import { createContext } from "preact";
import { useContext } from "preact/hooks";
import type { Change, Night, Product, Value } from "../protocol.js";

export interface Shared {
  readonly night: Night;
  readonly version: string;
  readonly theme: string;
  /** Sends a change, and tells the user if it is refused. Resolves to whether it was saved. */
  act(route: string, body: object): Promise<boolean>;
}

export const SharedContext = createContext<Shared | undefined>(undefined);
export const useShared = (): Shared => useContext(SharedContext) as Shared;

export interface TaskControls {
  readonly frames: readonly string[];
  readonly steps: readonly string[];
  /** What a parameter will be once the products are up to date. */
  setting(step: string, name: string, frame?: string): Value | undefined;
  correct(changes: readonly Change[]): Promise<boolean>;
}

/** The means to correct the task that makes a product. */
export function useTask({ task }: Product): TaskControls {
  const { night, act } = useShared();
  const { frames, steps } = night.tasks[task];
  return {
    frames,
    steps: Object.keys(steps),
    setting(step, name, frame) {
      const own = night.corrections.filter(
        (each) => each.step === step && each.name === name && frames.includes(each.file ?? ""),
      );
      const found =
        own.findLast(({ scope, file }) => scope === "frame" && file === frame) ??
        own.findLast(({ scope }) => scope === "product_of");
      // What the task ran with may have been another frame's own.
      return found?.value ?? (own.length > 0 ? undefined : steps[step]?.[name]);
    },
    correct: (changes) => act("corrections", { product: task, changes }),
  };
}
