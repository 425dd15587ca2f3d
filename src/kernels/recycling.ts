// Touching new memory costs several times what a pass over an image does, so the memory of dead images is used again.
// Each array gets its own handle to a block. When the garbage collector has taken the handle, no view of it is left.
import { type Context, createContext, runInContext } from "node:vm";
import { collectGarbage } from "./memory.js";

// Filling with a number goes a byte at a time on shared memory.
const ZEROS = Buffer.alloc(4096);

interface Loan {
  readonly block: SharedArrayBuffer;
  readonly handle: WeakRef<SharedArrayBuffer>;
}

export class Recycler {
  private loans: Loan[] = [];
  private idle: SharedArrayBuffer[] = [];
  private readonly ownQueue: Context = createContext({}, { microtaskMode: "afterEvaluate" });

  /** Undefined if no idle block has that size. */
  reuse(bytes: number, zeroed: boolean): SharedArrayBuffer | undefined {
    const at = this.idle.findLastIndex(({ byteLength }) => byteLength === bytes);
    if (at < 0) return undefined;
    const [block] = this.idle.splice(at, 1);
    if (zeroed) Buffer.from(block).fill(ZEROS);
    return this.lend(block);
  }

  lend(block: SharedArrayBuffer): SharedArrayBuffer {
    const handle = structuredClone(block);
    this.loans.push({ block, handle: new WeakRef(handle) });
    return handle;
  }

  /** Collects garbage. Blocks that were not wanted since the last time go too. */
  collect(): void {
    this.idle = [];
    // A weak reference holds its target until a queue of microtasks has run, and a step may not yield for minutes.
    runInContext("", this.ownQueue);
    collectGarbage();
    this.idle = this.loans.filter(({ handle }) => !handle.deref()).map(({ block }) => block);
    this.loans = this.loans.filter(({ handle }) => handle.deref());
  }
}
