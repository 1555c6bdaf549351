import { fileHandler, fileRoute, httpHandler, parameterizedRoute } from "workd";
import { folder, NAME } from "../work/_pictures.ts";
import { submit } from "./_pipeline.ts";

const upload = httpHandler({
  route: parameterizedRoute("/pictures/{name}", { methods: ["PUT"], maxRequestSize: 20 * 2 ** 20 }),
  async handle({ params: { name = "" }, body, client, reply }): Promise<unknown> {
    if (!NAME.test(name)) return reply.code(400).send("a name is lower-case letters, digits and dashes\n");
    if (!Buffer.isBuffer(body) || body.length === 0) return reply.code(415).send("send a picture as the body\n");
    return reply.code(202).send(await submit(client, name, body));
  },
});

export default [upload, fileHandler(fileRoute(folder("blurred"), "/blurred"))];
