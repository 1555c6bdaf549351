export interface Finding {
  check: "config" | "redis" | "handlers" | "ports" | "host";
  /** With a problem, the daemon cannot start or cannot work. */
  level: "ok" | "warning" | "problem";
  message: string;
  /** What to do, unless the message says so itself. */
  remedy?: string;
}

type Say = (message: string, remedy?: string) => Finding;

export function findingsOf(check: Finding["check"]): Record<Finding["level"], Say> {
  const at =
    (level: Finding["level"]): Say =>
    (message, remedy) => ({ check, level, message, remedy });
  return { ok: at("ok"), warning: at("warning"), problem: at("problem") };
}
