-- What a queue admits: its pause, concurrency and rate limit hold across all hosts and lanes.
local counts = require("counts")
local indexes = require("indexes")
local keys = require("keys")
local meta = require("meta")
local signals = require("signals")
local sorted = require("sorted")

local queues = {}

local known = {}

--- { paused, concurrency, rateLimit }
function queues.rules(name)
  if not known[name] then
    known[name] = cjson.decode(redis.call("HGET", keys.limits, name) or "{}")
    known[name].paused = redis.call("SISMEMBER", keys.paused, name) == 1
  end
  return known[name]
end

function queues.rulesChanged()
  known = {}
  signals.wake()
end

function queues.isFull(name)
  local limit = queues.rules(name).concurrency
  return limit and counts.get(keys.running, name) >= limit
end

--- While the rate limit is reached, the time at which it next lets a run start. The window slides.
function queues.limitedUntil(name)
  local limit = queues.rules(name).rateLimit
  if not limit then return nil end
  local start = sorted.call("ZRANGE", keys.starts(name), -limit.max, -limit.max, "WITHSCORES")
  local reopensAt = start[2] and start[2] + limit.per
  return reopensAt and reopensAt > meta.now and reopensAt or nil
end

function queues.enter(name, runId)
  counts.add(keys.running, name, 1)
  local limit = queues.rules(name).rateLimit
  if not limit then return end
  local key = keys.starts(name)
  sorted.add(key, meta.now, runId)
  sorted.call("ZREMRANGEBYSCORE", key, "-inf", meta.now - limit.per)
  redis.call("PEXPIRE", key, limit.per)
end

function queues.leave(name)
  counts.add(keys.running, name, -1)
  if queues.rules(name).concurrency then signals.wake() end
end

--- The first queue of the `requests`, which each have a `spec`, that would take the namespace past `limit` queues.
function queues.firstTooMany(requests, limit)
  local room, new
  for n = 1, #requests do
    local name = indexes.queueOf(requests[n])
    if counts.get(keys.queues, name) == 0 then
      if not room then
        require("works").flush()
        room, new = limit - #counts.fields(keys.queues), {}
      end
      if not new[name] and counts.get(keys.queues, name) == 0 then
        new[name], room = true, room - 1
        if room < 0 then return name end
      end
    end
  end
end

return queues
