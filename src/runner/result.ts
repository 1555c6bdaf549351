import { isJsonObject } from "../work/json.ts";
import { type Duration, parseDuration } from "../work/time.ts";

/** A registered symbol, so that a Result made by a library's own copy of workd is one too. */
const RESULT: unique symbol = Symbol.for("workd.result");

/** How a worker says that its run ended. A plain return value is a success. */
export type Result = { readonly [RESULT]: true } & (
  | { readonly kind: "success" | "failure"; readonly output: unknown }
  | { readonly kind: "retry"; readonly after: number | undefined }
);

export const Result = {
  success(output?: unknown): Result {
    return { [RESULT]: true, kind: "success", output };
  },

  /** Fails the work and its descendants, with no retry. */
  failure(output?: unknown): Result {
    return { [RESULT]: true, kind: "failure", output };
  },

  /** Runs the work again after its backoff, or after `after`. */
  retry({ after }: { after?: Duration } = {}): Result {
    const wait = after === undefined ? undefined : parseDuration(after, "Result.retry: after");
    return { [RESULT]: true, kind: "retry", after: wait };
  },
};

export function isResult(value: unknown): value is Result {
  return isJsonObject(value) && RESULT in value;
}
