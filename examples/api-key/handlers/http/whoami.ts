import { fixedRoute, httpHandler, routes } from "workd";
import { watchKeys } from "./_keys.ts";

const route = fixedRoute("/whoami");

const withKey = httpHandler({
  route,
  context: (_others, { log }) =>
    watchKeys(process.env.KEYS_FILE ?? "keys.json", Number(process.env.KEYS_REFRESH_MS ?? 5000), (err) =>
      log.warn({ err }, "the API keys could not be refreshed, so the last ones stay"),
    ),
  accept({ headers, context }) {
    const key = headers["x-api-key"];
    return key && typeof key === "string" ? context.ownerOf(key) : null;
  },
  handle: ({ acceptance }) => ({ owner: acceptance }),
});

export default routes()
  .handler(withKey)
  .route(route)
  .to(({ reply }) => reply.code(403).send({ detail: "send a valid key in the X-API-Key header" }))
  .build();
