// A conversation in messages: decode, process, reply, one at a time, at the pace at which the peer reads.
import type { Socket } from "node:net";
import { type Awaitable, isPending } from "../awaitable.ts";
import { checkFunction } from "../options.ts";
import type { Codec } from "./codecs.ts";
import { type Connection, type ListenerOptions, type TcpHandler, tcpHandler } from "./handler.ts";
import { hangUp } from "./hang-up.ts";

export interface ProtocolConnection<Out, Context> extends Connection<Context> {
  /** Sends a message unasked. False means that the peer is behind (see `drained`) or gone. */
  send(message: Out): boolean;
  /** Resolves once the peer has caught up or gone. */
  drained(): Promise<void>;
  /** Takes no further message, and closes once the replies so far have gone out. */
  close(): void;
  /** Replaces the handler's `idleTimeout` for this connection; 0 for never. */
  setIdleTimeout(ms: number): void;
}

// biome-ignore lint/suspicious/noConfusingVoidType: a function with no return statement must fit
type Reply<Out> = Out | null | undefined | void;

export interface Protocol<In, Out = In> {
  process(message: In): Awaitable<Reply<Out>>;
  /** Asked after each message. */
  shouldTerminate?(): boolean;
  /** Gives a last message when the codec or `process` has thrown. */
  onError?(error: unknown): Reply<Out>;
  /** No more messages will be processed. The connection stays open, for late replies, until this resolves. */
  onEnd?(): Awaitable<void>;
  /** The connection is gone, for whatever reason. */
  onClose?(): Awaitable<void>;
}

export interface ProtocolHandlerOptions<In, Out, Context> extends ListenerOptions<Context> {
  codec(): Codec<In, Out>;
  protocol(connection: ProtocolConnection<Out, Context>): Protocol<In, NoInfer<Out>>;
}

export function protocolHandler<In, Out, Context = undefined>(
  options: ProtocolHandlerOptions<In, Out, Context>,
): TcpHandler {
  checkFunction("protocolHandler: codec, as in `codec: () => lines()`,", options.codec);
  checkFunction("protocolHandler: protocol", options.protocol);
  return tcpHandler<Context>({ ...options, handle: (connection) => converse(connection, options) });
}

export async function converse<In, Out, Context>(
  connection: Connection<Context>,
  options: ProtocolHandlerOptions<In, Out, Context>,
): Promise<void> {
  const { socket, signal, log, remote } = connection;
  // A peer that has said all it has to say still wants its replies.
  socket.allowHalfOpen = true;
  const codec = options.codec();
  const changes = watch(socket, signal);
  let closing = false;
  const isOver = (): boolean => closing || signal.aborted || socket.destroyed;

  function send(message: Reply<Out>): boolean {
    if (message === undefined || message === null || !socket.writable) return false;
    const bytes = codec.encode(message);
    // The replies to a burst of messages leave in one system call.
    if (!socket.writableCorked) {
      socket.cork();
      process.nextTick(() => socket.uncork());
    }
    return socket.write(bytes);
  }

  async function drained(): Promise<void> {
    while (socket.writableNeedDrain) await changes.next();
  }

  function close(): void {
    closing = true;
    changes.wake();
  }

  const protocol = options.protocol({
    ...connection,
    send,
    drained,
    close,
    setIdleTimeout: (ms) => void socket.setTimeout(ms),
  });
  socket.once("close", async () => {
    try {
      await protocol.onClose?.();
    } catch (error) {
      log.error({ err: error, remote }, "a protocol's onClose failed");
    }
  });

  // Time spent on a message is not the peer's silence.
  let busy = false;
  socket.removeAllListeners("timeout").on("timeout", () => (busy ? socket.setTimeout(socket.timeout ?? 0) : close()));

  async function pump(): Promise<void> {
    while (!isOver() && !socket.readableEnded) {
      const chunk: Buffer | null = socket.read();
      if (chunk === null) await changes.next();
      for (const message of chunk === null ? [] : codec.decode(chunk)) {
        busy = true;
        const reply = protocol.process(message);
        send(isPending(reply) ? await reply : reply);
        busy = false;
        if (protocol.shouldTerminate?.()) return;
        while (socket.writableNeedDrain && !isOver()) await changes.next();
        if (isOver() || socket.writableEnded) return;
      }
    }
  }

  try {
    await pump();
  } catch (error) {
    send(protocol.onError?.(error));
    if (busy) log.error({ err: error, remote }, "a protocol failed, so its connection is closed");
    else log.warn({ err: error, remote }, "a message could not be read, so its connection is closed");
  }
  busy = true;
  await protocol.onEnd?.();
  busy = false;
  socket.off("readable", changes.wake);
  hangUp(socket);
}

/** Lets any number of callers wait for the next thing to happen to a connection. */
function watch(socket: Socket, signal: AbortSignal): { next(): Promise<void>; wake(): void } {
  let waiting: Promise<void> | undefined;
  let release: (() => void) | undefined;
  function wake(): void {
    waiting = undefined;
    release?.();
  }
  for (const event of ["readable", "end", "drain", "finish", "close"]) socket.on(event, wake);
  signal.addEventListener("abort", wake);
  function next(): Promise<void> {
    waiting ??= new Promise((resolve) => {
      release = resolve;
    });
    return waiting;
  }
  return { next, wake };
}
