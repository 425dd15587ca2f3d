import { setTimeout } from "node:timers/promises";
import { beforeEach } from "vitest";

// Vitest fails a run whose worker reads no message for a minute, as happens when synchronous tests follow one another.
beforeEach(() => setTimeout(2));
