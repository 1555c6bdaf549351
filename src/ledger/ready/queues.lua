-- What a queue admits: its pause, concurrency and rate limit hold across all hosts and lanes.
local counts = require("redis/counts")
local key = require("redis/key")
local meta = require("redis/meta")
local permits = require("ready/permits")
local sorted = require("redis/sorted")

local QUEUES = key("queues")

local queues = {}

local known = {}

--- { paused, concurrency, rateLimit, permit }
function queues.rules(name)
  if not known[name] then
    local json = redis.call("HGET", key("limits"), name)
    known[name] = json and cjson.decode(json) or {}
    known[name].paused, known[name].permit = redis.call("SISMEMBER", key("paused"), name) == 1, "queue=" .. name
  end
  return known[name]
end

function queues.rulesChanged(name)
  known[name] = nil
  require("ready/timers").reset(name)
end

function queues.isFull(name)
  local rules = queues.rules(name)
  return rules.concurrency and permits.held(rules.permit) >= rules.concurrency
end

--- While the rate limit is reached, the time at which it next lets a run start. The window slides.
function queues.limitedUntil(name)
  local limit = queues.rules(name).rateLimit
  if not limit then return nil end
  local start = sorted.call("ZRANGE", key("starts", name), -limit.max, -limit.max, "WITHSCORES")
  local reopensAt = start[2] and start[2] + limit.per
  return reopensAt and reopensAt > meta.now and reopensAt or nil
end

function queues.isClosed(name)
  local rules = queues.rules(name)
  return rules.paused or (rules.concurrency and queues.isFull(name)) or (rules.rateLimit and queues.limitedUntil(name))
end

function queues.enter(name, runId)
  local rules = queues.rules(name)
  permits.add(rules.permit, 1)
  if not rules.rateLimit then return end
  local starts = key("starts", name)
  sorted.add(starts, meta.now, runId)
  sorted.call("ZREMRANGEBYSCORE", starts, "-inf", meta.now - rules.rateLimit.per)
  redis.call("PEXPIRE", starts, rules.rateLimit.per)
end

function queues.leave(name)
  local rules, wasFull = queues.rules(name), queues.isFull(name)
  permits.add(rules.permit, -1)
  if wasFull then require("ready/lanes").reopen(name) end
end

--- A refusal, if work in these distinct queues would take the namespace past `limit` queues.
function queues.refuseNew(names, limit)
  local room
  for _, name in ipairs(names) do
    if counts.get(QUEUES, name) == 0 and not room then
      require("records/works").flush()
      counts.flush()
      room = limit - redis.call("HLEN", QUEUES)
    end
    if counts.get(QUEUES, name) == 0 then
      room = room - 1
      if room < 0 then return { refused = "too_many_queues", id = name } end
    end
  end
end

return queues
