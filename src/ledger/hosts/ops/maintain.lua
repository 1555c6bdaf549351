-- A daemon's periodic round: it is present, the limits that it declared stand, and what has lapsed is forgotten.
--
-- { daemon, life, limits = { [queue] = { concurrency, rateLimit } }, starting }. A `life` of 0 withdraws the daemon.
-- Returns { overruled }: the queues on which a starting daemon disagreed with another.
local hosts = require("hosts/hosts")
local key = require("redis/key")
local meta = require("redis/meta")
local permits = require("ready/permits")
local queues = require("ready/queues")
local throughput = require("runs/throughput")

--- Hosts and queues that come and go leave fields in the rotation, which is only dropped by itself when it is idle.
local MOST_ROTATION_FIELDS = 20000

local function sameLimits(a, b)
  local x, y = a.rateLimit or {}, b.rateLimit or {}
  return a.concurrency == b.concurrency and x.max == y.max and x.per == y.per
end

--- The last daemon to start wins. Saying nothing of a queue lifts its limits, unless they are a living daemon's.
local function overrule(op)
  local overruled, stored = {}, redis.call("HGETALL", key("limits"))
  for n = 1, #stored, 2 do
    local queue, theirs, ours = stored[n], cjson.decode(stored[n + 1]), op.limits[stored[n]]
    local defended = theirs.by ~= op.daemon and redis.call("ZSCORE", key("daemons"), theirs.by)
    if ours or not defended then
      redis.call("HDEL", key("limits"), queue)
      queues.rulesChanged(queue)
      if theirs.by ~= op.daemon and not sameLimits(ours or {}, theirs) then table.insert(overruled, queue) end
    end
  end
  return overruled[1] and overruled
end

local function forgetLapsed()
  redis.call("ZREMRANGEBYSCORE", key("daemons"), "-inf", meta.realNow)
  for _, owner in ipairs(redis.call("HKEYS", key("hosts"))) do
    if hosts.get(owner).expiresAt <= meta.realNow then hosts.remove(owner) end
  end
  -- A refusal is forgotten once no run holds its limit, and its deadline has passed or no work is stored.
  for _, limit in ipairs(redis.call("HRANDFIELD", key("refusals"), 1000)) do
    local permit = string.match(limit, ",(.*)") or "queue=" .. limit
    local deadline = cjson.decode(redis.call("HGET", key("refusals"), limit)).deadline or 0
    local isOver = permits.held(permit) == 0 and (deadline <= meta.now or redis.call("EXISTS", key("counts")) == 0)
    if isOver then redis.call("HDEL", key("refusals"), limit) end
  end
  local isIdle = redis.call("EXISTS", key("lanes")) == 0
  if isIdle or redis.call("HLEN", key("rotation")) > MOST_ROTATION_FIELDS then redis.call("UNLINK", key("rotation")) end
  throughput.trim()
end

return function(op)
  redis.call("HSETNX", key("meta"), "format", meta.FORMAT)
  redis.call("ZADD", key("daemons"), meta.realNow + op.life, op.daemon)
  forgetLapsed()
  local overruled = op.starting and overrule(op) or nil
  for queue, limits in pairs(op.limits) do
    limits.by = op.daemon
    if redis.call("HSETNX", key("limits"), queue, cjson.encode(limits)) == 1 then queues.rulesChanged(queue) end
  end
  return { overruled = overruled }
end
