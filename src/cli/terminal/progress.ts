// A bar on standard error, drawn only on a terminal.
import { safe } from "../../process/escape.ts";
import { isTerminal, roughly } from "./style.ts";
import { cut, roomOn } from "./table.ts";

/** `share` runs from 0 to 1, if it is known. */
export type Report = (label: string, share?: number) => void;

const FRAME = 100;
const CELLS = 20;
const SPINNER = "⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏";
const CLEAR_LINE = "\r\x1b[K";

/** The bar is gone again when `task` has ended, however it ends. */
export async function withProgress<Result>(task: (report: Report) => Promise<Result>): Promise<Result> {
  if (!isTerminal(process.stderr)) return task(() => {});
  const start = performance.now();
  let latest: { label: string; share?: number } | undefined;
  const draw = (): void => {
    if (!latest) return;
    const elapsed = performance.now() - start;
    const mark = latest.share === undefined ? SPINNER[Math.floor(elapsed / FRAME) % SPINNER.length] : bar(latest.share);
    const clock = elapsed < 1000 ? "" : `  ${roughly(elapsed)}`;
    // A line that reaches the last column wraps, and could then not be redrawn.
    const line = cut(`${mark} ${safe(latest.label)}`, roomOn(process.stderr) - clock.length - 1);
    process.stderr.write(CLEAR_LINE + line + clock);
  };
  const timer = setInterval(draw, FRAME);
  try {
    return await task((label, share) => {
      const isFirst = !latest;
      latest = { label, share };
      if (isFirst) draw();
    });
  } finally {
    clearInterval(timer);
    if (latest) process.stderr.write(CLEAR_LINE);
  }
}

function bar(share: number): string {
  const within = Math.min(1, Math.max(0, share));
  const full = Math.floor(within * CELLS);
  return `${"█".repeat(full)}${"░".repeat(CELLS - full)} ${String(Math.floor(within * 100)).padStart(3)}%`;
}
