-- A daemon's periodic round: it is present, the limits that it declared stand, and what has lapsed is forgotten.
--
-- { daemon, life, limits = { [queue] = { concurrency, rateLimit } }, starting }. A `life` of 0 withdraws the daemon.
-- Returns { overruled, abandoned }: queues on which a starting daemon disagreed with another, and sweeps that nobody
-- is stepping.
local hosts = require("hosts")
local keys = require("keys")
local meta = require("meta")
local queues = require("queues")
local sweeps = require("sweeps")

local SWEEP_PATIENCE = 3000

local function sameLimits(a, b)
  local x, y = a.rateLimit or {}, b.rateLimit or {}
  return a.concurrency == b.concurrency and x.max == y.max and x.per == y.per
end

--- The last daemon to start wins. Saying nothing of a queue lifts its limits, unless they are a living daemon's.
local function overrule(op)
  local overruled, stored = {}, redis.call("HGETALL", keys.limits)
  for n = 1, #stored, 2 do
    local queue, theirs, ours = stored[n], cjson.decode(stored[n + 1]), op.limits[stored[n]]
    local defended = theirs.by ~= op.daemon and redis.call("ZSCORE", keys.daemons, theirs.by)
    if ours or not defended then redis.call("HDEL", keys.limits, queue) end
    if theirs.by ~= op.daemon and (ours or not defended) and not sameLimits(ours or {}, theirs) then
      table.insert(overruled, queue)
    end
  end
  queues.rulesChanged()
  return overruled[1] and overruled
end

local function forgetLapsed()
  redis.call("ZREMRANGEBYSCORE", keys.daemons, "-inf", meta.realNow)
  for _, owner in ipairs(redis.call("HKEYS", keys.hosts)) do
    if hosts.get(owner).expiresAt <= meta.realNow then hosts.remove(owner) end
  end
  require("throughput").trim()
end

return function(op)
  redis.call("HSETNX", keys.meta, "format", meta.FORMAT)
  redis.call("ZADD", keys.daemons, meta.realNow + op.life, op.daemon)
  forgetLapsed()
  local overruled = op.starting and overrule(op) or nil
  for queue, limits in pairs(op.limits) do
    limits.by = op.daemon
    if redis.call("HSETNX", keys.limits, queue, cjson.encode(limits)) == 1 then queues.rulesChanged() end
  end

  local abandoned = {}
  for id, sweep in pairs(sweeps.all()) do
    if sweep.steppedAt + SWEEP_PATIENCE < meta.realNow then table.insert(abandoned, id) end
  end
  return { overruled = overruled, abandoned = abandoned[1] and abandoned }
end
