// A load generator on bare sockets, so that it takes as little as it can from the cores that it shares with the servers.
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { connect } from "node:net";

export const CONNECTIONS = 64;

/** Every request carries it. workd checks it, and the baseline does not. */
export const TOKEN = "bench-0123456789abcdef0123456789abcdef";

export function httpRequest(method, path, body, headers = "") {
  const text = body === undefined ? "" : JSON.stringify(body);
  const framing = text && `content-type: application/json\r\ncontent-length: ${Buffer.byteLength(text)}\r\n`;
  const head = `${method} ${path} HTTP/1.1\r\nhost: 127.0.0.1\r\nauthorization: Bearer ${TOKEN}\r\n`;
  return Buffer.from(`${head}${headers}${framing}\r\n${text}`);
}

/** Makes requests that each have an Idempotency-Key of their own, a UUID as workd/client sends. */
export function keyedRequests(method, path, body) {
  const key = randomUUID();
  const request = httpRequest(method, path, body, `idempotency-key: ${key}\r\n`);
  const at = request.indexOf(key);
  return (n) => {
    const copy = Buffer.from(request);
    copy.latin1Write(n.toString(16).padStart(8, "0"), at);
    return copy;
  };
}

/** A reader is given a connection's chunks, and says how many replies each completes. It throws on a refusal. */
function httpReader() {
  let missing = 0;
  return (chunk) => {
    if (missing === 0) {
      const head = chunk.latin1Slice(0, chunk.indexOf("\r\n\r\n") + 4);
      if (!head.startsWith("HTTP/1.1 2")) throw new Error(`refused: ${chunk}`);
      missing = head.length + Number(/content-length: (\d+)/i.exec(head)[1]);
    }
    missing -= chunk.length;
    return missing === 0 ? 1 : 0;
  };
}

export function lineReader() {
  return (chunk) => {
    if (chunk.includes('"error"')) throw new Error(`refused: ${chunk}`);
    let replies = 0;
    for (let at = chunk.indexOf(10); at !== -1; at = chunk.indexOf(10, at + 1)) replies++;
    return replies;
  };
}

/**
 * Keeps `depth` requests under way on each connection, for `seconds` or until `count` are sent. `request` is bytes, or
 * makes the n-th request's. A `greeting` is sent on each connection first, and answered before the clock starts.
 */
export async function hammer(port, request, options) {
  const { seconds = Infinity, count = Infinity, connections = CONNECTIONS, depth = 1, reader = httpReader } = options;
  const buffer = Buffer.alloc(1 << 16);
  let sent = 0;
  let deadline;

  async function open() {
    const read = reader();
    let pending = 0;
    const send = (wanted) => {
      const batch = [];
      while (batch.length < wanted && sent < count && performance.now() < deadline) {
        batch.push(typeof request === "function" ? request(sent) : request);
        sent++;
      }
      pending += batch.length;
      if (batch.length > 0) socket.write(batch.length === 1 ? batch[0] : Buffer.concat(batch));
      if (pending === 0) socket.destroy();
    };
    const callback = (length) => {
      const replies = read(buffer.subarray(0, length));
      if (pending === 0) return void socket.emit("greeted");
      pending -= replies;
      send(replies);
    };
    const socket = connect({ port, host: "127.0.0.1", noDelay: true, onread: { buffer, callback } });
    await once(socket, "connect");
    if (options.greeting) {
      socket.write(options.greeting);
      await once(socket, "greeted");
    }
    return async () => {
      send(depth);
      await once(socket, "close");
      if (pending > 0) throw new Error("the server closed a connection");
    };
  }

  const starters = await Promise.all(Array.from({ length: connections }, open));
  const startedAt = performance.now();
  deadline = startedAt + seconds * 1000;
  await Promise.all(starters.map((start) => start()));
  return { count: sent, startedAt, rate: sent / ((performance.now() - startedAt) / 1000) };
}
