import { PROBLEM_STATUS, Problem, type ProblemCode } from "../work/problem.ts";

/** RFC 9457. A later daemon may send codes that this client does not know. */
export interface ProblemDetails {
  title: string;
  status: number;
  code: ProblemCode;
  detail: string;
}

/** What every client rejects with. A daemon that cannot be reached is `unavailable`, with the reason as `cause`. */
export class WorkdError extends Problem {
  override readonly name: string = "WorkdError";
  override readonly status: number;
  readonly problem: ProblemDetails;
  /** The milliseconds that the reply's `Retry-After` asked for. */
  readonly retryAfter: number | undefined;

  constructor(
    code: ProblemCode,
    detail: string,
    options: ErrorOptions & { status?: number; retryAfter?: number } = {},
  ) {
    super(code, detail, options);
    this.status = options.status ?? PROBLEM_STATUS[code];
    this.retryAfter = options.retryAfter;
    this.problem = { title: code.replaceAll("_", " "), status: this.status, code, detail };
  }

  override toJSON(): ProblemDetails {
    return this.problem;
  }
}

/** The service behind an in-process client is gone for good. */
export class ClosedError extends Error {
  override readonly name: string = "ClosedError";
}

/** A refusal by the service or the rules becomes the client's own; anything else stays as it is. */
export function asWorkdError(error: unknown): unknown {
  if (!(error instanceof Problem) || error instanceof WorkdError) return error;
  return new WorkdError(error.code, error.message, error.cause === undefined ? {} : { cause: error.cause });
}

/** Whether the same request may fare better later. */
export function isTransient(error: unknown): error is WorkdError {
  return error instanceof WorkdError && (error.code === "unavailable" || error.code === "storage_full");
}

/** Whether the request is known never to have left this machine. */
export function wasNeverSent(error: WorkdError): boolean {
  const { code }: { code?: unknown } = Object(error.cause);
  return code === "ECONNREFUSED" || code === "EAI_AGAIN";
}
