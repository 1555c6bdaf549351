// Turns a POST into work. It is off until HOOK_PASSWORD is set:
// curl -u "hook:$HOOK_PASSWORD" --json '{"event":"push"}' localhost:8080/hook
import { basicAuth, fixedRoute, httpHandler } from "workd";

const password = process.env.HOOK_PASSWORD;

const hook = httpHandler({
  route: fixedRoute("/hook", { methods: ["POST"], maxRequestSize: 65_536 }),
  async handle({ body, client, reply }) {
    if (Buffer.isBuffer(body)) return reply.code(415).send({ detail: "send JSON or text" });
    const { id } = await client.enqueue({ worker: "echo", input: { body }, tags: ["hook"] });
    return reply.code(202).send({ id });
  },
});

export default password ? basicAuth("Hook", hook, (user) => user === "hook" && password) : [];
