// One connection of the job protocol: it reads lines, starts their requests in order, and sends replies as they come.
import { setMaxListeners } from "node:events";
import { CodecError } from "../../server/tcp/codecs.ts";
import type { Protocol, ProtocolConnection } from "../../server/tcp/protocol.ts";
import { checkValueCount } from "../../work/json.ts";
import { invalid, Problem } from "../../work/problem.ts";
import { requireRole } from "../access/roles.ts";
import { mostValues } from "../load.ts";
import { Sequence } from "../service/sequence.ts";
import { type Circumstances, invoke, type RpcOptions } from "./invoke.ts";
import { Login } from "./login.ts";
import { failure, PARSE_ERROR, parseLine, type Request, RpcProblem, success } from "./messages.ts";
import { methodNamed } from "./methods.ts";
import { deferred, Order } from "./order.ts";
import { Subscriptions } from "./subscriptions.ts";

/** Past this, the connection is not read until a request is answered. */
const MOST_UNANSWERED = 10_000;

export class Session implements Protocol<string> {
  readonly #options: RpcOptions;
  readonly #connection: ProtocolConnection<string, undefined>;
  readonly #login: Login;
  readonly #sequence = new Sequence();
  readonly #order: Order;
  readonly #subscriptions: Subscriptions;
  readonly #stopReading: () => void;
  #unanswered = 0;
  #onAnswer: (() => void) | undefined;
  #lastPaced: Promise<unknown> = Promise.resolve();
  #isRefused = false;

  /** `stopReading` is called once no more lines will be read. */
  constructor(connection: ProtocolConnection<string, undefined>, options: RpcOptions, stopReading: () => void) {
    this.#stopReading = stopReading;
    this.#options = options;
    this.#connection = connection;
    this.#login = new Login(connection, options.gate);
    this.#order = new Order(options.limits.body);
    this.#subscriptions = new Subscriptions(connection);
    setMaxListeners(0, connection.signal);
  }

  get isKnown(): boolean {
    return this.#login.isKnown;
  }

  async process(line: string): Promise<void> {
    if (line.trim() === "") return;
    let message: Request | Request[];
    try {
      // Only chains and batches of enqueues have reason to hold more values in all.
      checkValueCount(line, mostValues(this.#options.limits), !this.isKnown || this.#login.caller.role === "viewer");
      message = parseLine(line);
    } catch (error) {
      this.#isRefused = true;
      return void this.#connection.send(failure(null, this.#problemOf(error)));
    }
    await this.#start(Array.isArray(message) ? message : [message], Array.isArray(message), line.length);
    await this.#fewerUnanswered(MOST_UNANSWERED);
  }

  shouldTerminate(): boolean {
    return this.#isRefused;
  }

  onError(error: unknown): string {
    this.#isRefused = true;
    if (!(error instanceof CodecError)) return failure(null, this.#problemOf(error));
    const problem = error.code === "too_large" ? new Problem("too_large", error.message) : invalid(error.message);
    return failure(null, new RpcProblem(PARSE_ERROR, problem));
  }

  /** A client that has closed its own side, as `nc` does, still gets its replies and notifications. */
  async onEnd(): Promise<void> {
    this.#stopReading();
    this.#login.stopWatching();
    if (this.#isRefused) {
      // What was sent before the bad line is answered, but nothing is waited for.
      await this.#order.settled();
      return new Promise(setImmediate);
    }
    await this.#fewerUnanswered(1);
    await this.#subscriptions.ended();
  }

  /** Resolves once all of a line's requests have begun. */
  async #start(requests: Request[], isBatch: boolean, length: number): Promise<void> {
    const { signal, send } = this.#connection;
    const size = Math.ceil(length / requests.length);
    const { promise: answered, resolve: markAnswered } = deferred();
    const fit = isBatch ? withinRoom(this.#options.limits.body) : undefined;
    const replies: Promise<string | undefined>[] = [];
    this.#unanswered += requests.length;
    for (const request of requests) {
      const tookEffect = await this.#order.turn(methodNamed(request.method)?.batches ?? false, size);
      const given = {
        login: this.#login,
        subscriptions: this.#subscriptions,
        sequence: this.#sequence,
        paced: this.#paced,
        size,
        signal,
        answered,
        tookEffect,
      };
      const reply = this.#answer(request, given);
      replies.push(fit ? reply.then((text) => text && fit(request, text)) : reply);
      if (request.method !== "auth") continue;
      await reply;
      if (!this.isKnown) this.#subscriptions.stopAll();
    }
    void Promise.all(replies).then((all) => {
      const texts = all.filter((text) => text !== undefined).join(",");
      if (texts !== "") send(isBatch ? `[${texts}]` : texts);
      markAnswered();
      this.#unanswered -= requests.length;
      this.#onAnswer?.();
    });
  }

  /** Never rejects. Undefined for a notification. */
  async #answer(request: Request, given: Circumstances): Promise<string | undefined> {
    const { id, method } = request;
    let code = "ok";
    try {
      const result = await invoke(this.#options, request, given);
      // A wait may have outlasted the login under which it began.
      if (method === "get") requireRole(this.#login.caller, "viewer");
      return id === undefined ? undefined : success(id, result);
    } catch (error) {
      const problem = this.#problemOf(error);
      code = problem.code;
      return id === undefined ? undefined : failure(id, problem);
    } finally {
      given.tookEffect();
      this.#options.traffic.countCall(method === "auth" || methodNamed(method) ? method : undefined, code);
    }
  }

  readonly #paced = <Result>(read: () => Promise<Result>): Promise<Result> => {
    const result = this.#lastPaced.then(this.#connection.drained).then(read);
    this.#lastPaced = result.then(nothing, nothing);
    return result;
  };

  async #fewerUnanswered(limit: number): Promise<void> {
    while (this.#unanswered >= limit) {
      await new Promise<void>((resolve) => {
        this.#onAnswer = resolve;
      });
    }
  }

  #problemOf(error: unknown): Problem {
    if (error instanceof Problem) return error;
    this.#connection.log.error({ err: error, remote: this.#connection.remote }, "a request failed");
    return new Problem("internal", "the request failed; the server's log says why");
  }
}

function nothing(): void {}

/** A batch's replies are held until the last is there, so a short line could otherwise ask for gigabytes. */
function withinRoom(room: number): (request: Request, reply: string) => string {
  const detail = `the replies of this batch are past ${room} characters; this request was carried out, but its reply is left out`;
  let left = room;
  return ({ id = null }, reply) => {
    left -= reply.length;
    if (left >= 0) return reply;
    const refusal = failure(id, new Problem("too_large", detail));
    return refusal.length < reply.length ? refusal : reply;
  };
}
