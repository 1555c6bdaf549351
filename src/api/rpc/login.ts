// Who is on a connection. Until that is known, it gets little time and little memory.
import type { ProtocolConnection } from "../../server/tcp/protocol.ts";
import { Problem } from "../../work/problem.ts";
import type { Gate } from "../access/gate.ts";
import type { Caller } from "../access/roles.ts";
import { failure } from "./messages.ts";

const WITHIN = 30_000;
const MOST_BYTES = 16 * 1024;
const ADVICE = "send auth { token } or auth { user, password } first";

export class Login {
  readonly #connection: ProtocolConnection<string, undefined>;
  readonly #gate: Gate;
  readonly #deadline: NodeJS.Timeout | undefined;
  #caller: Caller | undefined;
  #isChecking = false;

  constructor(connection: ProtocolConnection<string, undefined>, gate: Gate) {
    this.#connection = connection;
    this.#gate = gate;
    this.#caller = gate.anonymous;
    if (this.#caller) return;
    this.#deadline = setTimeout(() => this.#dismiss(`within ${WITHIN / 1000} seconds`), WITHIN);
    connection.socket.on("readable", this.#checkBytes);
  }

  /** Throws `unauthorized` if there is none. */
  get caller(): Caller {
    if (!this.#caller) throw new Problem("unauthorized", ADVICE);
    return this.#caller;
  }

  /** Nothing more may be read from the connection until this settles. A failure undoes an earlier login. */
  async attempt(params: unknown): Promise<Caller> {
    this.#caller = this.#gate.anonymous;
    this.#isChecking = true;
    try {
      this.#caller = await this.#gate.login(params, this.#connection.remote.address);
      this.stopWatching();
      return this.#caller;
    } finally {
      this.#isChecking = false;
    }
  }

  stopWatching(): void {
    clearTimeout(this.#deadline);
    this.#connection.socket.off("readable", this.#checkBytes);
  }

  /** The codec would gather a stranger's unfinished line up to limits.body, on each of thousands of connections. */
  readonly #checkBytes = (): void => {
    const { bytesRead, readableLength } = this.#connection.socket;
    // Large requests may be pipelined behind a login that is still being checked.
    if (!this.#isChecking && bytesRead - readableLength > MOST_BYTES) this.#dismiss(`within ${MOST_BYTES} bytes`);
  };

  #dismiss(limit: string): void {
    this.stopWatching();
    this.#connection.send(failure(null, new Problem("unauthorized", `there was no login ${limit}; ${ADVICE}`)));
    this.#connection.close();
  }
}
