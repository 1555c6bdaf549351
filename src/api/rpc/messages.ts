// JSON-RPC 2.0's envelopes.
import { isJsonObject, parseJson, stringifyJson } from "../../work/json.ts";
import { invalid, Problem } from "../../work/problem.ts";

type Id = string | number | bigint | null;

export interface Request {
  /** A request without one is a notification, and gets no reply. */
  id?: Id;
  method: string;
  params: unknown;
}

export const PARSE_ERROR = -32700;
export const INVALID_REQUEST = -32600;
export const METHOD_NOT_FOUND = -32601;
const INVALID_PARAMS = -32602;
const INTERNAL_ERROR = -32603;
const SERVER_ERROR = -32000;
/** Deeper than this is not even looked at. Up to it, `limits.depth` refuses the one request. */
const MOST_DEPTH = 1000;
const MOST_IN_BATCH = 10_000;

/** A Problem for which JSON-RPC has a code of its own. */
export class RpcProblem extends Problem {
  readonly rpcCode: number;

  constructor(rpcCode: number, problem: Problem) {
    super(problem.code, problem.message);
    this.rpcCode = rpcCode;
  }
}

/** One request, or a batch of them. Throws an RpcProblem for a line that is neither. */
export function parseLine(line: string): Request | Request[] {
  let message: unknown;
  try {
    message = parseJson(line.replace(/^\ufeff/, ""), MOST_DEPTH);
  } catch (error) {
    throw error instanceof Problem ? new RpcProblem(PARSE_ERROR, error) : error;
  }
  if (!Array.isArray(message) || message.length === 0) return requestOf(message);
  if (message.length <= MOST_IN_BATCH) return message.map(requestOf);
  const detail = `the batch has ${message.length} requests, and the limit is ${MOST_IN_BATCH}; send them one to a line`;
  throw new RpcProblem(INVALID_REQUEST, new Problem("too_large", detail));
}

function requestOf(message: unknown): Request {
  const { jsonrpc, id, method, params } = isJsonObject(message) ? message : {};
  const hasValidId =
    id === undefined || id === null || typeof id === "string" || typeof id === "number" || typeof id === "bigint";
  if (jsonrpc === "2.0" && typeof method === "string" && hasValidId) return { id, method, params: params ?? undefined };
  throw new RpcProblem(
    INVALID_REQUEST,
    invalid('expected JSON-RPC: { "jsonrpc": "2.0", "id": 1, "method": "…", "params": {} }'),
  );
}

export function success(id: Id, result: unknown): string {
  return stringifyJson({ jsonrpc: "2.0", id, result });
}

export function failure(id: Id, problem: Problem): string {
  const standard =
    problem.code === "invalid_request" ? INVALID_PARAMS : problem.code === "internal" ? INTERNAL_ERROR : SERVER_ERROR;
  const code = problem instanceof RpcProblem ? problem.rpcCode : standard;
  return stringifyJson({ jsonrpc: "2.0", id, error: { code, message: problem.message, data: problem.toJSON() } });
}

export function notification(method: string, params: object): string {
  return stringifyJson({ jsonrpc: "2.0", method, params });
}
