import type { RefObject } from "preact";
import { useEffect, useLayoutEffect, useState } from "preact/hooks";
import { getJson } from "./api.js";

export interface Fetched<T> {
  readonly data?: T;
  readonly error?: string;
}

/** The last answer stays until the next arrives, so that nothing flickers. A new `version` asks again. */
export function useJson<T>(address: string | undefined, version?: unknown): Fetched<T> {
  const [fetched, setFetched] = useState<Fetched<T>>({});
  useLayoutEffect(() => {
    if (!address) return setFetched({});
    const stopper = new AbortController();
    getJson<T>(address, stopper.signal).then(
      (data) => stopper.signal.aborted || setFetched({ data }),
      (error) => stopper.signal.aborted || setFetched({ error: error.message }),
    );
    return () => stopper.abort();
  }, [address, version]);
  return fetched;
}

export interface Size {
  readonly width: number;
  readonly height: number;
}

export function useSize(ref: RefObject<HTMLElement | null>): Size {
  const [size, setSize] = useState({ width: 0, height: 0 });
  useLayoutEffect(() => {
    const element = ref.current as HTMLElement;
    const measure = (): void => setSize({ width: element.clientWidth, height: element.clientHeight });
    const observer = new ResizeObserver(measure);
    measure();
    observer.observe(element);
    return () => observer.disconnect();
  }, [ref]);
  return size;
}

/** A preference that this browser remembers. */
export function useStored(name: string, usual: string): [string, (value: string) => void] {
  const [value, setValue] = useState(localStorage.getItem(name) ?? usual);
  const store = (next: string): void => {
    localStorage.setItem(name, next);
    setValue(next);
  };
  return [value, store];
}

/** A value that is being edited. It starts afresh when the saved one changes. The flag tells whether they differ. */
export function useDraft<T>(saved: T): [T, (draft: T) => void, boolean] {
  const base = JSON.stringify(saved);
  const [edit, setEdit] = useState<{ base: string; draft: T }>();
  useEffect(() => setEdit((old) => (old?.base === base ? old : undefined)), [base]);
  const draft = edit?.base === base ? edit.draft : saved;
  return [draft, (next) => setEdit({ base, draft: next }), JSON.stringify(draft) !== base];
}

/** Keys that are pressed outside any field. The handler returns whether it took the key. */
export function useKeys(handle: (key: string) => boolean): void {
  useLayoutEffect(() => {
    const listen = (event: KeyboardEvent): void => {
      const isTyping = (event.target as Element).matches("input:not([type=checkbox]), select, textarea");
      if (!isTyping && !event.ctrlKey && !event.metaKey && !event.altKey && handle(event.key)) event.preventDefault();
    };
    addEventListener("keydown", listen);
    return () => removeEventListener("keydown", listen);
  });
}
