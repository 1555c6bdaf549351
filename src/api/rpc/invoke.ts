// Takes one request to its method: the caller, the role, the limits, and the service.
import { checkNesting } from "../../work/json.ts";
import { Problem, quote } from "../../work/problem.ts";
import { didYouMean } from "../../work/suggest.ts";
import type { Gate } from "../access/gate.ts";
import { requireRole } from "../access/roles.ts";
import type { Load } from "../load.ts";
import type { Traffic } from "../metrics/traffic.ts";
import type { Service } from "../service/service.ts";
import type { Login } from "./login.ts";
import { METHOD_NOT_FOUND, type Request, RpcProblem } from "./messages.ts";
import { type Invocation, METHODS, methodNamed } from "./methods.ts";

export interface RpcOptions {
  service: Service;
  gate: Gate;
  load: Load;
  traffic: Traffic;
  limits: Record<"body" | "depth" | "data" | "edges" | "chain", number>;
}

/** What the session knows of a request. `size` is its share of the line. */
export interface Circumstances extends Omit<Invocation, "service" | "caller" | "params"> {
  login: Login;
  size: number;
}

export async function invoke(
  options: RpcOptions,
  { method: name, params }: Request,
  given: Circumstances,
): Promise<unknown> {
  const { service, load, limits } = options;
  const { login, size, signal, subscriptions, sequence, answered, tookEffect, paced } = given;
  if (name === "auth") return login.attempt(params);
  const { caller } = login;
  const method = methodNamed(name);
  if (!method) {
    const unknown = `unknown method ${quote(name)}${didYouMean(name, ["auth", ...Object.keys(METHODS)])}`;
    throw new RpcProblem(METHOD_NOT_FOUND, new Problem("not_found", unknown));
  }
  requireRole(caller, method.role);
  checkNesting(params, limits.depth);
  const invocation = { service, caller, params, signal, subscriptions, sequence, answered, tookEffect, paced };
  // Any other request is the only one under way on its connection, or merely waits.
  if (!method.batches) return method.call(invocation);
  load.enter();
  try {
    const refusal = load.hold(size);
    if (refusal) throw refusal;
    return await method.call(invocation);
  } finally {
    load.leave(size);
  }
}
