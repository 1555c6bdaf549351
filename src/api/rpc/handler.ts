// The job protocol: JSON-RPC 2.0, one message a line, built from the toolkit's own parts.
import { lines } from "../../server/tcp/codecs.ts";
import type { TcpHandler } from "../../server/tcp/handler.ts";
import { protocolHandler } from "../../server/tcp/protocol.ts";
import type { RpcOptions } from "./invoke.ts";
import { Session } from "./session.ts";

export function jobProtocol(address: { host: string; port: number }, options: RpcOptions): TcpHandler {
  return protocolHandler<string, string>({
    ...address,
    // A client may keep its connection for ever. TCP keep-alive finds one that has vanished.
    idleTimeout: 0,
    codec: () => lines({ fatal: true, maxLength: options.limits.body }),
    protocol: (connection) => new Session(connection, options),
  });
}
