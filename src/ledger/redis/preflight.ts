// Checks, before anything is stored, that a Redis can hold the ledger.
import { messageOf } from "../../work/problem.ts";
import type { Ledger } from "../ledger.ts";
import { databaseFault } from "./connect.ts";
import { FORMAT, newerFormat } from "./wire.ts";

// A plain script, which an old server can run too, and which in a cluster runs on the namespace's own node. It asks
// INFO, because hosted services disable CONFIG; where an ACL denies even that, nothing can be known.
const INSPECT = `
local function info(section)
  local text = redis.pcall("INFO", section)
  return type(text) == "string" and text or ""
end
local isMute = redis.acl_check_cmd and not redis.acl_check_cmd("PUBLISH", ARGV[1], "")
return { info("server") .. info("memory"), redis.call("HGET", KEYS[1], "format") or "0", tostring(isMute) }`;

/** What is wrong and how to mend it, or null. Rejects while Redis cannot be reached. */
export async function preflight(ledger: Ledger): Promise<string | null> {
  const refusal = databaseFault(ledger.redis);
  if (refusal) return refusal;
  let reply: unknown;
  try {
    reply = await ledger.redis.eval(INSPECT, 1, `${ledger.prefix}meta`, ledger.channel);
  } catch (error) {
    if (!/^NOPERM|can't access|can't run/.test(messageOf(error))) throw error;
    return `the Redis user may not run scripts on ${ledger.prefix}* (${messageOf(error)}); widen its ACL`;
  }
  const [info = "", format = "0", isMute] = Array.isArray(reply) ? reply.map(String) : [];
  const field = (name: string): string | undefined => new RegExp(`^${name}:(\\S+)`, "m").exec(info)?.[1];

  const version = field("redis_version");
  if (version && Number.parseInt(version, 10) < 7) return `Redis ${version} is too old; workd needs Redis 7 or Valkey`;
  // A new Redis user has no channels. A script would fail at its PUBLISH, with its other writes half done.
  if (isMute === "true") return `the Redis user may not publish; add +publish +subscribe &${ledger.prefix}* to its ACL`;
  const policy = field("maxmemory_policy") ?? "noeviction";
  if (policy !== "noeviction" && !ledger.settings.allowEviction) {
    return `Redis has maxmemory-policy ${policy}, which lets it delete work; set it to noeviction, or accept that with redis.allowEviction: true`;
  }
  return Number(format) > FORMAT ? newerFormat(format) : null;
}
