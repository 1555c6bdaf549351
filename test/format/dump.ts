// The contents of a Redis, as the commands that would write them again.
import type { Redis } from "ioredis";

/** What lapses with its daemon says nothing of the format, and tells of the machine that recorded it. */
const LAPSING = /:(hosts|reports|daemons|feed|events)$/;

export async function dump(client: Redis, pattern = "*"): Promise<string[][]> {
  const writes = {
    string: async (key) => ["SET", key, await client.get(key)],
    hash: async (key) => ["HSET", key, ...Object.entries(await client.hgetall(key)).flat()],
    list: async (key) => ["RPUSH", key, ...(await client.lrange(key, 0, -1))],
    set: async (key) => ["SADD", key, ...(await client.smembers(key))],
    async zset(key) {
      const members = await client.zrange(key, 0, -1);
      const scores = await client.zmscore(key, ...members);
      return ["ZADD", key, ...members.flatMap((member, n) => [String(scores[n]), member])];
    },
  };
  const commands = [];
  for (const key of (await client.keys(pattern)).filter((key) => !LAPSING.test(key)).sort()) {
    commands.push(await writes[await client.type(key)](key));
  }
  return commands;
}
