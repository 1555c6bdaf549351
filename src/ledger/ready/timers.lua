-- Opens what waits for a time: lines whose first ticket falls due, and queues whose rate limit lets up. Tickets are
-- never promoted one by one, so a million that fall due together cost no more than one, if they share a line.
local key = require("redis/key")
local meta = require("redis/meta")
local queues = require("ready/queues")
local signals = require("events/signals")
local sorted = require("redis/sorted")

local TIMERS = key("timers")
--- For one claim. A queue with more lines than that goes behind the other queues that are due.
local MOST_QUEUES, MOST_LINES = 50, 300

local timers = {}

local soonest

--- Sets the queue's timer by what it has now, but no earlier than `least`.
function timers.reset(queue, least)
  local _, at = sorted.first(key("delayed", queue))
  if redis.call("EXISTS", key("closed", queue)) == 1 then
    local reopensAt = not queues.isClosed(queue) and meta.now or queues.limitedUntil(queue)
    at = reopensAt and math.min(at or reopensAt, reopensAt) or at
  end
  soonest = nil
  if not at then return redis.call("ZREM", TIMERS, queue) end
  if redis.call("ZADD", TIMERS, "CH", math.max(at, least or 0), queue) == 1 then signals.wake() end
end

--- When the next timer is due.
function timers.next()
  if soonest == nil then soonest = select(2, sorted.first(TIMERS)) or false end
  return soonest or nil
end

function timers.fire()
  if (timers.next() or math.huge) > meta.now then return end
  local due = redis.call("ZRANGE", TIMERS, "-inf", meta.nowText, "BYSCORE", "LIMIT", "0", MOST_QUEUES)
  for _, queue in ipairs(due) do
    local lines, share = require("ready/lines"), math.floor(MOST_LINES / #due)
    if not queues.isClosed(queue) then require("ready/lanes").reopen(queue) end
    local delayed = key("delayed", queue)
    for _, entry in ipairs(redis.call("ZRANGE", delayed, "-inf", meta.nowText, "BYSCORE", "LIMIT", 0, share)) do
      redis.call("ZREM", delayed, entry)
      lines.relist(lines.listedAs(entry))
    end
    timers.reset(queue, meta.now)
  end
end

return timers
