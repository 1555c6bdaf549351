/** Every way in which workd refuses a request, with its HTTP status. */
export const PROBLEM_STATUS = {
  invalid_request: 400,
  unauthorized: 401,
  forbidden: 403,
  not_found: 404,
  method_not_allowed: 405,
  id_conflict: 409,
  wrong_state: 409,
  kind_mismatch: 409,
  generation_mismatch: 412,
  too_large: 413,
  unknown_worker: 422,
  unknown_condition: 422,
  unknown_prerequisite: 422,
  invalid_input: 422,
  too_many_attempts: 429,
  internal: 500,
  unavailable: 503,
  storage_full: 503,
} as const;

export type ProblemCode = keyof typeof PROBLEM_STATUS;

/** A refusal that the caller should see. Its message names the field or cause, and what to do about it. */
export class Problem extends Error {
  override readonly name: string = "Problem";
  readonly code: ProblemCode;
  readonly status: number;

  constructor(code: ProblemCode, detail: string, options?: ErrorOptions) {
    super(detail, options);
    this.code = code;
    this.status = PROBLEM_STATUS[code];
  }

  /** The RFC 9457 form. */
  toJSON(): { title: string; status: number; code: ProblemCode; detail: string } {
    return { title: this.code.replaceAll("_", " "), status: this.status, code: this.code, detail: this.message };
  }
}

/** Hears of input that is accepted, but is probably a mistake. The sentence starts with the field. */
export type Warn = (sentence: string) => void;

export function invalid(detail: string): Problem {
  return new Problem("invalid_request", detail);
}

/** Users' text as it appears in a message: quoted, escaped and short. */
export function quote(text: string): string {
  return JSON.stringify(text.length > 80 ? `${text.slice(0, 80)}…` : text);
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** At most about `length` characters, and always valid Unicode: Redis's JSON library refuses half a surrogate pair. */
export function clip(text: string, length: number): string {
  return (text.length > length ? `${text.slice(0, length)}…` : text).toWellFormed();
}
