import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, test } from "vitest";
import { lengthPrefixed, lines, protocolHandler, serveTcp, tcpHandler } from "../../src/server/index.ts";
import { listenTcp } from "../../src/server/tcp/listen.ts";
import { freePort } from "../support/net.ts";
import { capturedLog, dial, latch, talk, tcp } from "./support.ts";

const echo = (more = {}) => tcpHandler({ port: 0, handle: ({ socket }) => void socket.pipe(socket), ...more });
const speak = (protocol, more = {}) => protocolHandler({ port: 0, codec: () => lines(), protocol, ...more });

describe("raw handlers", () => {
  test("a connection outlives the return of handle, and loses nothing sent while connect thinks", async () => {
    const { port } = await tcp(echo({ connect: () => sleep(20, true) }));
    expect(await talk(port, "hello")).toBe("hello");
  });

  test("connect sees the peer and the context, and a refusal or an exception keeps the peer out", async () => {
    const verdicts = [() => false, () => JSON.parse("{"), () => true];
    const seen = [];
    const connect = (remote, context) => verdicts[seen.push([remote.address, context]) - 1]();
    const { port } = await tcp(echo({ context: () => "context", connect }));
    expect([await talk(port, "a"), await talk(port, "b"), await talk(port, "c")]).toEqual(["", "", "c"]);
    expect(seen[0]).toEqual(["127.0.0.1", "context"]);
  });

  test("connections beyond the limit are refused until one closes", async () => {
    const { port } = await tcp(echo({ maxConnections: 1 }));
    const first = await dial(port);
    first.socket.write("a");
    await expect.poll(first.received).toBe("a");
    expect(await talk(port, "b")).toBe("");
    first.socket.end();
    await expect.poll(() => talk(port, "c")).toBe("c");
  });

  test("a silent connection is closed", async () => {
    const { port } = await tcp(echo({ idleTimeout: 30 }));
    expect(await (await dial(port)).closed).toBe("");
  });

  test("a peer's reset is no error of the server's", async () => {
    const [started, ended] = [latch(), latch()];
    const handle = ({ socket }) => {
      started.open();
      return socket.toArray().finally(ended.open);
    };
    const { port, entries, close } = await tcp(echo({ handle }));
    const { socket } = await dial(port);
    await started.opened;
    socket.resetAndDestroy();
    await ended.opened;
    await close();
    expect(entries).toEqual([]);
  });

  test("closing tells a handler, waits for it, and cuts off one that never returns", async () => {
    const handle = async ({ socket, signal }) => {
      const [word] = await once(socket, "data");
      socket.write("hello ");
      await once(signal, "abort");
      await (String(word) === "polite" ? socket.write("bye") : latch().opened);
    };
    const { port, close } = await tcp(echo({ handle }), { closeGrace: 200 });
    const [polite, stuck] = [await dial(port), await dial(port)];
    polite.socket.write("polite");
    stuck.socket.write("stuck");
    await expect.poll(() => polite.received() + stuck.received()).toBe("hello hello ");
    await close();
    expect([await polite.closed, await stuck.closed]).toEqual(["hello bye", "hello "]);
  });

  test("a port that is taken stops the start and undoes the rest", async () => {
    const [{ port }, free] = [await tcp(echo()), await freePort()];
    const events = [];
    const first = echo({ port: free, context: () => ({ [Symbol.dispose]: () => events.push("disposed") }) });
    const { log } = capturedLog();
    await expect(listenTcp([first, echo({ port })], { log })).rejects.toThrow("EADDRINUSE");
    await expect(listenTcp([first, first], { log })).rejects.toThrow(`two TCP handlers listen on port ${free}`);
    expect(events).toEqual(["disposed", "disposed"]);
  });

  test("a mistaken definition is refused", async () => {
    expect(() => echo({ port: Number(undefined) })).toThrow(/port must be a port.*NaN/);
    expect(() => echo({ idleTimeout: "5m" })).toThrow(/idleTimeout must be a whole number of milliseconds/);
    expect(() => speak(() => {}, { codec: lines() })).toThrow("codec: () => lines()");
    await expect(serveTcp({ port: 0 })).rejects.toThrow("tcpHandler()");
    await expect(serveTcp([echo(), echo()])).rejects.toThrow("one handler");
  });
});

describe("protocols", () => {
  test("messages are processed in order, even after the peer has ended its side", async () => {
    const process = (line) => (line === "quiet" ? undefined : line === "slow" ? sleep(30, "SLOW") : line.toUpperCase());
    const { port } = await tcp(speak(() => ({ process })));
    expect(await talk(port, "slow\r\nquiet\n\nfast\nslow\nunfinished")).toBe("SLOW\n\nFAST\nSLOW\n");
  });

  test("termination delivers the last reply and processes nothing more, however much more is sent", async () => {
    const seen = [];
    const { port } = await tcp(
      speak(() => ({ process: (line) => `${seen.push(line)}`, shouldTerminate: () => seen.includes("BYE") })),
    );
    const { socket, closed } = await dial(port);
    socket.write(`a\nBYE\n${"more\n".repeat(200_000)}`);
    expect([await closed, seen]).toEqual(["1\n2\n", ["a", "BYE"]]);
  });

  test.each([
    ["a\n123456789\nb\n", "the line is longer than the limit of 8 bytes", 40],
    ["a\nthrow\nb\n", "thrown", 50],
  ])("%j closes its own connection alone", async (bytes, message, level) => {
    const process = (line) => (line === "throw" ? Promise.reject(new Error("thrown")) : line);
    const protocol = () => ({ process, onError: (error) => error.message });
    const { port, entries } = await tcp(speak(protocol, { codec: () => lines({ maxLength: 8 }) }));
    const [bystander, culprit] = [await dial(port), await dial(port)];
    culprit.socket.write(bytes);
    expect(await culprit.closed).toBe(`a\n${message}\n`);
    bystander.socket.end("fine\n");
    expect([await bystander.closed, entries]).toMatchObject(["fine\n", [{ level, err: { message } }]]);
  });

  test("length-prefixed messages may hold any bytes", async () => {
    const { port } = await tcp(
      speak(() => ({ process: (bytes) => bytes.reverse() }), { codec: () => lengthPrefixed() }),
    );
    expect(await talk(port, "\0\0\0\x02\n\0\0\0\0\0")).toBe("\0\0\0\x02\0\n\0\0\0\0");
  });

  test("a peer that does not read stops being served, and then misses nothing", async () => {
    let [processed, connection] = [0, undefined];
    const protocol = (given) => {
      connection = given;
      return { process: () => String(++processed).padEnd(99_999) };
    };
    const { port } = await tcp(speak(protocol));
    const { socket, closed } = await dial(port);
    socket.pause().end("\n".repeat(400));
    await expect.poll(() => connection?.socket.writableNeedDrain).toBe(true);
    expect(processed).toBeLessThan(400);
    expect(connection.socket.writableLength).toBeLessThan(200_000);
    socket.resume();
    expect((await closed).length).toBe(400 * 100_000);
  });

  test("send reports backpressure, drained its end, and close flushes first", async () => {
    const protocol = ({ send, drained, close }) => {
      const keptUp = send("x".repeat(999_999));
      drained()
        .then(() => send(`kept up: ${keptUp}`))
        .then(close);
      return { process() {} };
    };
    const received = await (await dial((await tcp(speak(protocol))).port)).closed;
    expect(received.slice(1_000_000)).toBe("kept up: false\n");
  });

  test("onEnd holds the connection for late replies, and after onClose send is harmless", async () => {
    const events = [];
    const protocol = ({ send, signal }) => {
      const replies = [];
      return {
        process: (line) => void replies.push(sleep(20, line).then(send)),
        onEnd: () => Promise.all(replies),
        onClose: () => events.push({ sent: send("late"), aborted: signal.aborted }),
      };
    };
    expect(await talk((await tcp(speak(protocol))).port, "a\n")).toBe("a\n");
    await expect.poll(() => events).toEqual([{ sent: false, aborted: true }]);
  });

  test("the idle timeout spares a message being processed, and a connection that switched it off", async () => {
    const protocol = ({ setIdleTimeout }) => ({
      process: (line) => (line === "stay" ? setIdleTimeout(0) : sleep(700, line)),
    });
    const { port } = await tcp(speak(protocol, { idleTimeout: 300 }));
    const staying = await dial(port);
    staying.socket.write("stay\n");
    const slow = await dial(port);
    slow.socket.write("slow\n");
    expect(await slow.closed).toBe("slow\n");
    expect(staying.socket.readyState).toBe("open");
  });

  test("closing finishes the message at hand, ends idle connections, and then disposes of the context", async () => {
    const [started, release] = [latch(), latch()];
    const events = [];
    const process = async (line) => {
      started.open();
      await release.opened;
      events.push(line);
      return line;
    };
    const context = () => ({ [Symbol.dispose]: () => events.push("disposed") });
    const server = await tcp(
      speak(() => ({ process }), { context }),
      { closeGrace: 600_000 },
    );
    const [idle, busy] = [await dial(server.port), await dial(server.port)];
    busy.socket.write("first\nsecond\n");
    await started.opened;
    const closed = server.close();
    await idle.closed;
    release.open();
    await closed;
    expect([await busy.closed, events]).toEqual(["first\n", ["first", "disposed"]]);
  });
});
