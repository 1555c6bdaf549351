// Colour, and the words for times and amounts.
import { styleText } from "node:util";
import type { State } from "../../work/states.ts";
import { DAY, formatDuration, HOUR, MINUTE, SECOND } from "../../work/time.ts";

export type Colour = "red" | "green" | "yellow" | "cyan" | "magenta" | "dim" | "bold";

export const STATE_COLOURS: Record<State, Colour> = {
  ENQUEUED: "yellow",
  BLOCKED: "magenta",
  RUNNING: "cyan",
  SUCCEEDED: "green",
  FAILED: "red",
  CANCELLED: "dim",
};

export function isTerminal(stream: NodeJS.WriteStream): boolean {
  return stream.isTTY === true && process.env.TERM !== "dumb";
}

/** For standard output. */
export function paint(colour: Colour | undefined, text: string): string {
  if (!colour || !text || !isTerminal(process.stdout) || process.env.NO_COLOR) return text;
  return styleText(colour, text, { validateStream: false });
}

/** A duration in its two largest units, at most. */
export function roughly(ms: number): string {
  const unit = ms >= DAY ? HOUR : ms >= HOUR ? MINUTE : ms >= SECOND ? SECOND : 1;
  return formatDuration(Math.round(ms / unit) * unit);
}

/** As `5m ago` or `in 2h30m`. */
export function relative(time: string): string {
  const ahead = Date.parse(time) - Date.now();
  if (Math.abs(ahead) < SECOND) return "now";
  return ahead > 0 ? `in ${roughly(ahead)}` : `${roughly(-ahead)} ago`;
}

export function figure(count: number): string {
  return String(count).replace(/\B(?=(\d{3})+$)/g, ",");
}

export function counted(count: number, noun: string): string {
  return `${figure(count)} ${noun}${count === 1 ? "" : "s"}`;
}
