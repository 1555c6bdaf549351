// The toolkit as a library: one process, no Redis. Fastify and pino load only when a server starts.
import type { Logger } from "pino";
import type { DigestStore } from "./auth/nonces.ts";
import type { AmbientClient, Services } from "./contexts.ts";
import type { HttpHandler } from "./http/handler.ts";
import { checkCount, checkOption, checkPort } from "./options.ts";
import { portOf } from "./port.ts";
import type { TcpHandler } from "./tcp/handler.ts";
import { listenTcp } from "./tcp/listen.ts";

export interface Server extends AsyncDisposable {
  port: number;
  /** Stops listening, lets what is under way finish, and disposes of the contexts. */
  close(): Promise<void>;
}

export interface ServeOptions {
  /** What handlers get as `client`. */
  client?: AmbientClient;
  /** By default, warnings and errors go to standard error. */
  log?: Logger;
  /** Milliseconds that `close()` gives to what is under way; 5000 by default. */
  closeGrace?: number;
}

export interface ServeHttpOptions extends ServeOptions {
  /** 127.0.0.1 by default. */
  host?: string;
  /** Any free port by default. */
  port?: number;
  /** A ceiling over every route's own limit, and the limit of routes that have none. */
  maxRequestSize?: number;
  /** Whose X-Forwarded-* headers count: everybody's, or those of the listed addresses and CIDR ranges. */
  trustProxy?: boolean | string | string[];
  /** Needed only where several processes serve the same `digestAuth` handlers. */
  digestStore?: DigestStore;
}

/** Stands in for a client that nobody gave, so that using it says what is missing. */
const NO_CLIENT: unknown = new Proxy(
  {},
  {
    get(_target: object, key: string | symbol): undefined {
      if (typeof key === "symbol" || key === "then" || key === "toJSON") return undefined;
      throw new Error(
        `client.${key} needs a client: run under \`workd serve\`, or pass the option client: connect(url)`,
      );
    },
  },
);

export async function serveHttp(
  options: ServeHttpOptions,
  ...handlers: (HttpHandler | readonly HttpHandler[])[]
): Promise<Server> {
  const { host = "127.0.0.1", port = 0, maxRequestSize, trustProxy, digestStore, closeGrace } = options;
  checkOption(!("kind" in options), "serveHttp: the first argument", "options, such as { port: 8080 }", options);
  checkPort("serveHttp: port", port);
  checkCount("serveHttp: maxRequestSize", maxRequestSize, "bytes");
  const [{ createApp }, { mountHandlers }, services] = await Promise.all([
    import("./http/app.ts"),
    import("./http/mount.ts"),
    servicesFor(options),
  ]);
  const app = createApp({ log: services.log, trustProxy, closeGrace });
  try {
    await mountHandlers(app, handlers.flat(), { ...services, maxRequestSize, digestStore });
    await app.listen({ host, port });
  } catch (error) {
    await app.close();
    throw error;
  }
  return server(portOf(app.server), () => app.close());
}

export async function serveTcp(handler: TcpHandler, options: ServeOptions = {}): Promise<Server> {
  checkOption(
    !Array.isArray(handler),
    "serveTcp: the first argument",
    "one handler, as a server has one port",
    handler,
  );
  const { ports, close } = await listenTcp([handler], {
    ...(await servicesFor(options)),
    closeGrace: options.closeGrace,
  });
  return server(ports[0] ?? 0, close);
}

async function servicesFor({
  client = NO_CLIENT,
  log,
  closeGrace,
}: Partial<Services<unknown>> & { closeGrace?: number }): Promise<Services<unknown>> {
  checkCount("closeGrace", closeGrace, "milliseconds");
  return { client, log: log ?? (await import("pino")).pino({ level: "warn" }, process.stderr) };
}

function server(port: number, stop: () => Promise<void>): Server {
  let closed: Promise<void> | undefined;
  const close = (): Promise<void> => (closed ??= stop());
  return { port, close, [Symbol.asyncDispose]: close };
}
