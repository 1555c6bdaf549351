// Turns each line into work, and answers with its id. It is off until INGEST_PORT is set:
// echo 21.5 | nc -N localhost "$INGEST_PORT"
import { lines, protocolHandler } from "workd";

const port = process.env.INGEST_PORT;

export default port
  ? protocolHandler({
      host: "127.0.0.1",
      port: Number(port),
      codec: () => lines({ maxLength: 4096 }),
      protocol: ({ client, close }) => ({
        async process(line) {
          // Any web page can make a browser send an HTTP request to a port on loopback.
          if (/ HTTP\/1\.\d$/.test(line)) return close();
          const { id } = await client.enqueue({ worker: "echo", input: { line }, tags: ["ingest"] });
          return id;
        },
      }),
    })
  : [];
