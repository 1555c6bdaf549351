// The job protocol: JSON-RPC 2.0, one message a line, built from the toolkit's own parts.
import { type TcpHandler, tcpHandler } from "../../server/tcp/handler.ts";
import { converse, type ProtocolConnection } from "../../server/tcp/protocol.ts";
import { intakes } from "./intake.ts";
import type { RpcOptions } from "./invoke.ts";
import { Session } from "./session.ts";

export function jobProtocol(address: { host: string; port: number }, options: RpcOptions): TcpHandler {
  const intakeFor = intakes(options.limits.body);
  return tcpHandler({
    ...address,
    // A client may keep its connection for ever. TCP keep-alive finds one that has vanished.
    idleTimeout: 0,
    handle(connection) {
      let session: Session | undefined;
      const intake = intakeFor(() => session?.isKnown ?? false);
      const protocol = (conversation: ProtocolConnection<string, undefined>): Session => {
        session = new Session(conversation, options, intake.release);
        return session;
      };
      return converse(connection, { ...address, codec: () => intake, protocol });
    },
  });
}
