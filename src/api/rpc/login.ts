// Who is on a connection. Until that is known, it gets little time; intake.ts gives it little memory.
import type { ProtocolConnection } from "../../server/tcp/protocol.ts";
import { Problem } from "../../work/problem.ts";
import type { Gate } from "../access/gate.ts";
import type { Caller } from "../access/roles.ts";
import { failure } from "./messages.ts";

const WITHIN = 30_000;
export const LOGIN_ADVICE = "send auth { token } or auth { user, password } first";

export class Login {
  readonly #connection: ProtocolConnection<string, undefined>;
  readonly #gate: Gate;
  readonly #deadline: NodeJS.Timeout | undefined;
  #caller: Caller | undefined;

  constructor(connection: ProtocolConnection<string, undefined>, gate: Gate) {
    this.#connection = connection;
    this.#gate = gate;
    this.#caller = gate.anonymous;
    if (this.#caller) return;
    this.#deadline = setTimeout(() => this.#dismiss(`within ${WITHIN / 1000} seconds`), WITHIN);
  }

  get isKnown(): boolean {
    return this.#caller !== undefined;
  }

  /** Throws `unauthorized` if there is none. */
  get caller(): Caller {
    if (!this.#caller) throw new Problem("unauthorized", LOGIN_ADVICE);
    return this.#caller;
  }

  /** Nothing more may be read from the connection until this settles. A failure undoes an earlier login. */
  async attempt(params: unknown): Promise<Caller> {
    this.#caller = this.#gate.anonymous;
    this.#caller = await this.#gate.login(params, this.#connection.remote.address);
    this.stopWatching();
    return this.#caller;
  }

  stopWatching(): void {
    clearTimeout(this.#deadline);
  }

  #dismiss(limit: string): void {
    this.stopWatching();
    this.#connection.send(failure(null, new Problem("unauthorized", `there was no login ${limit}; ${LOGIN_ADVICE}`)));
    this.#connection.close();
  }
}
