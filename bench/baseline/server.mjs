// What a team would write instead of adopting workd: fastify routes that call Queue.add.
// Usage: node server.mjs REDIS_PORT PORT PROCESSES
import cluster from "node:cluster";
import { Queue } from "bullmq";
import Fastify from "fastify";

const [redisPort, port, processes] = process.argv.slice(2).map(Number);

if (cluster.isPrimary && processes > 1) {
  for (let n = 0; n < processes; n++) cluster.fork();
} else {
  const queue = new Queue("default", { connection: { host: "127.0.0.1", port: redisPort } });
  const app = Fastify();
  app.get("/hello", () => ({ hello: "world" }));
  app.get("/readyz", () => queue.waitUntilReady().then(() => ({})));
  app.post("/v1/work", async ({ body, headers }, reply) => {
    const { id } = await queue.add(body.worker, body.input, { jobId: headers["idempotency-key"] });
    return reply.code(201).send({ id });
  });
  app.post("/v1/chains", async ({ body }, reply) => {
    const jobs = await queue.addBulk(body.work.map(({ worker, input }) => ({ name: worker, data: input })));
    return reply.code(201).send({ work: jobs.map(({ id }) => ({ id })) });
  });
  await app.listen({ host: "127.0.0.1", port });
}
