// One connection of the job protocol. Requests take effect in the order in which they were sent.
import { setMaxListeners } from "node:events";
import { CodecError } from "../../server/tcp/codecs.ts";
import type { Protocol, ProtocolConnection } from "../../server/tcp/protocol.ts";
import { checkNesting } from "../../work/json.ts";
import { invalid, Problem, quote } from "../../work/problem.ts";
import { didYouMean } from "../../work/suggest.ts";
import type { Gate } from "../access/gate.ts";
import { type Caller, requireRole } from "../access/roles.ts";
import type { Load } from "../load.ts";
import type { Service } from "../service/service.ts";
import { failure, METHOD_NOT_FOUND, PARSE_ERROR, parseLine, type Request, RpcProblem, success } from "./messages.ts";
import { METHODS, type Method } from "./methods.ts";
import { Subscriptions } from "./subscriptions.ts";

export interface SessionOptions {
  service: Service;
  gate: Gate;
  load: Load;
  limits: { body: number; depth: number };
}

/** Past these, the connection is not read until earlier requests are done. */
const MOST_BATCHED = 256;
const MOST_UNANSWERED = 10_000;
const LOGIN_WITHIN = 30_000;

export class Session implements Protocol<string> {
  readonly #options: SessionOptions;
  readonly #connection: ProtocolConnection<string, undefined>;
  readonly #subscriptions: Subscriptions;
  readonly #methods: Record<string, Method>;
  readonly #unanswered = new Set<Promise<void>>();
  /** The effects that are under way, and the method that they share. */
  #effects: Promise<void>[] = [];
  #method: Method | undefined;
  #caller: Caller | undefined;
  #isRefused = false;

  constructor(connection: ProtocolConnection<string, undefined>, options: SessionOptions) {
    this.#options = options;
    this.#connection = connection;
    this.#caller = options.gate.anonymous;
    this.#subscriptions = new Subscriptions(connection);
    this.#methods = { ...METHODS, ...this.#subscriptions.methods };
    setMaxListeners(0, connection.signal);
    if (!this.#caller) setTimeout(() => this.#caller ?? connection.close(), LOGIN_WITHIN).unref();
  }

  async process(line: string): Promise<void> {
    if (line.trim() === "") return;
    let message: Request | Request[];
    try {
      message = parseLine(line);
    } catch (error) {
      this.#isRefused = true;
      return void this.#connection.send(failure(null, this.#problemOf(error)));
    }
    const replies: Promise<string | undefined>[] = [];
    const requests = [message].flat();
    for (const request of requests)
      replies.push((await this.#start(request, Math.ceil(line.length / requests.length))).reply);
    const answered = Promise.all(replies).then((texts) => {
      const given = texts.filter((text) => text !== undefined);
      if (given.length > 0) this.#connection.send(Array.isArray(message) ? `[${given.join(",")}]` : given.join(""));
      this.#unanswered.delete(answered);
    });
    if (this.#unanswered.add(answered).size >= MOST_UNANSWERED) await Promise.race(this.#unanswered);
  }

  shouldTerminate(): boolean {
    return this.#isRefused;
  }

  onError(error: unknown): string {
    if (!(error instanceof CodecError)) return failure(null, this.#problemOf(error));
    const problem = error.code === "too_large" ? new Problem("too_large", error.message) : invalid(error.message);
    return failure(null, new RpcProblem(PARSE_ERROR, problem));
  }

  /** A client that has closed its own side, as `nc` does, still gets its replies and notifications. */
  async onEnd(): Promise<void> {
    if (this.#isRefused) return void (await Promise.all(this.#effects));
    await Promise.all(this.#unanswered);
    await this.#subscriptions.ended();
  }

  /** Resolves once the request has begun. Its reply is wrapped, or resolving would wait for that too. */
  async #start(request: Request, size: number): Promise<{ reply: Promise<string | undefined> }> {
    const method = Object.hasOwn(this.#methods, request.method) ? this.#methods[request.method] : undefined;
    if (!method?.batches || method !== this.#method || this.#effects.length >= MOST_BATCHED) {
      await Promise.all(this.#effects.splice(0));
    }
    let tookEffect = (): void => {};
    this.#method = method;
    this.#effects.push(
      new Promise((resolve) => {
        tookEffect = resolve;
      }),
    );
    const { id } = request;
    const reply = this.#invoke(request, method, size, tookEffect).then(
      (result) => (id === undefined ? undefined : success(id, result)),
      (error: unknown) => (id === undefined ? undefined : failure(id, this.#problemOf(error))),
    );
    void reply.then(tookEffect);
    return { reply };
  }

  async #invoke(
    { method: name, params }: Request,
    method: Method | undefined,
    size: number,
    lingering: () => void,
  ): Promise<unknown> {
    const { service, gate, load, limits } = this.#options;
    const { remote, signal } = this.#connection;
    if (name === "auth") {
      this.#caller = gate.anonymous;
      this.#caller = await gate.login(params, remote.address);
      return this.#caller;
    }
    if (!this.#caller) throw new Problem("unauthorized", "send auth { token } or auth { user, password } first");
    if (!method) {
      const unknown = `unknown method ${quote(name)}${didYouMean(name, Object.keys(this.#methods))}`;
      throw new RpcProblem(METHOD_NOT_FOUND, new Problem("not_found", unknown));
    }
    const invocation = { service, caller: requireRole(this.#caller, method.role), params, signal };
    checkNesting(params, limits.depth);
    if (!method.batches) return method.call(invocation, lingering);
    load.enter();
    try {
      const refusal = load.hold(size);
      if (refusal) throw refusal;
      return await method.call(invocation, lingering);
    } finally {
      load.leave(size);
    }
  }

  #problemOf(error: unknown): Problem {
    if (error instanceof Problem) return error;
    this.#connection.log.error({ err: error }, "a request failed");
    return new Problem("internal", "the request failed; the server's log says why");
  }
}
