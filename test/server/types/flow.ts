// Checked by tsc, never run.
import { expectTypeOf } from "vitest";
import {
  anyRoute,
  httpHandler,
  lengthPrefixed,
  lines,
  parameterizedRoute,
  protocolHandler,
  routes,
  tcpHandler,
} from "workd";

httpHandler({
  route: parameterizedRoute("/reports/{year}/{name}.csv"),
  context: async (_others) => ({ keys: new Map<string, number>() }),
  accept: async ({ context, params }) => context.keys.get(params.name) ?? null,
  handle({ params, acceptance, context, user, client }) {
    expectTypeOf(client).toHaveProperty("enqueue");
    expectTypeOf(params).toEqualTypeOf<{ year: string; name: string }>();
    expectTypeOf(acceptance).toEqualTypeOf<number>();
    expectTypeOf(context).toEqualTypeOf<{ keys: Map<string, number> }>();
    expectTypeOf(user).toEqualTypeOf<string | undefined>();
  },
});

httpHandler({
  route: { match: (_method, path) => (path.endsWith("/") ? { depth: path.split("/").length } : null) },
  accept: ({ query }) => (query.key ? { key: query.key } : undefined),
  handle({ params, acceptance, context }) {
    expectTypeOf(params).toEqualTypeOf<{ depth: number }>();
    expectTypeOf(acceptance).toEqualTypeOf<{ key: string | string[] }>();
    expectTypeOf(context).toEqualTypeOf<undefined>();
  },
});

// @ts-expect-error false would take the request
httpHandler({ route: anyRoute, accept: ({ query }) => query.key === "k", handle: () => "" });

routes()
  .route(parameterizedRoute("/a/{x}"))
  // @ts-expect-error the route has no y
  .to(({ params }) => params.x + params.y);

tcpHandler({ port: 0, context: () => 1, handle: ({ context }) => expectTypeOf(context).toEqualTypeOf<number>() });

protocolHandler({
  port: 0,
  context: () => ({ greeting: "hello" }),
  codec: () => lines(),
  protocol: ({ context, send }) => ({
    async process(line) {
      expectTypeOf(line).toEqualTypeOf<string>();
      send(context.greeting);
    },
  }),
});

protocolHandler({
  port: 0,
  codec: () => lengthPrefixed(),
  // @ts-expect-error the codec cannot encode a number
  protocol: () => ({ process: (bytes) => bytes.length }),
});
