import type { Command } from "commander";

// biome-ignore lint/suspicious/noExplicitAny: commander hands each action its own arguments, untyped.
type Action = (...args: any[]) => number | Promise<number>;
/** Binds a command to its file in commands/, which is loaded only when the command is called. */
export type Bind = (command: Command, load: () => Promise<{ execute: Action }>) => void;
