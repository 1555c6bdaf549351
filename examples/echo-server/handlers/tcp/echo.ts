import { lines, protocolHandler, tcpHandler } from "workd";

const bytes = tcpHandler({
  port: Number(process.env.ECHO_PORT ?? 7007),
  handle: ({ socket }) => socket.pipe(socket),
});

const numberedLines = protocolHandler({
  port: Number(process.env.LINES_PORT ?? 7008),
  codec: () => lines({ maxLength: 1024 }),
  protocol({ send }) {
    let count = 0;
    let done = false;
    send("hello; say BYE to leave");
    return {
      process(line) {
        done = line === "BYE";
        return done ? "goodbye" : `${++count} ${line}`;
      },
      shouldTerminate: () => done,
    };
  },
});

export default [bytes, numberedLines];
