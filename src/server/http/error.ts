// Refusals, and their RFC 9457 form.
import { STATUS_CODES } from "node:http";
import type { FastifyReply, FastifyRequest } from "fastify";

/** A refusal by the toolkit. Its message is meant for the caller. */
export class HttpError extends Error {
  override readonly name: string = "HttpError";
  readonly status: number;

  constructor(status: number, detail: string) {
    super(detail);
    this.status = status;
  }
}

const CODES: Record<number, string> = {
  401: "unauthorized",
  403: "forbidden",
  404: "not_found",
  405: "method_not_allowed",
  413: "too_large",
  429: "too_many_attempts",
  503: "unavailable",
};

/**
 * Answers with `application/problem+json`. As in fastify, an error chooses its status by `statusCode` or `status`.
 * The message of a 5xx goes to the log alone: it may tell of files, queries or secrets.
 */
export function sendProblem(error: unknown, request: FastifyRequest, reply: FastifyReply): void {
  const status = statusOf(error);
  if (status >= 500) request.log.error({ err: error, req: request }, "a request failed");
  const code = CODES[status] ?? (status < 500 ? "invalid_request" : "internal");
  const detail =
    status < 500 && error instanceof Error ? error.message : "the request failed; the server's log says why";
  reply
    .code(status)
    .type("application/problem+json")
    .send(JSON.stringify({ title: STATUS_CODES[status]?.toLowerCase(), status, code, detail }));
}

function statusOf(error: unknown): number {
  const { statusCode, status = statusCode }: { statusCode?: unknown; status?: unknown } = Object(error);
  return typeof status === "number" && Number.isInteger(status) && status >= 400 && status < 600 ? status : 500;
}
