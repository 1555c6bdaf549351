// Exit statuses: 0 fine, 1 the operation or the awaited work failed, 2 wrong usage or configuration.
import { StartupError } from "../daemon/startup-error.ts";

export class UsageError extends Error {
  override readonly name: string = "UsageError";
}

export function statusOf(error: unknown): 1 | 2 {
  if (error instanceof UsageError || error instanceof StartupError) return 2;
  return codeOf(error) === "invalid_request" ? 2 : 1;
}

/** A problem's code, or a system error's. */
export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && "code" in error && typeof error.code === "string" ? error.code : undefined;
}

/** What the command line can add to a client's error. */
export function adviceOn(error: unknown): string {
  if (codeOf(error) === "unauthorized") return "; give --token or --user, or set WORKD_TOKEN";
  const isAbsent = codeOf(error) === "unavailable" && error instanceof Error && codeOf(error.cause) === "ECONNREFUSED";
  return isAbsent ? "; start it with `workd serve`, or name another with --url or WORKD_URL" : "";
}
