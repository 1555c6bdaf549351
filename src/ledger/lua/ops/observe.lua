-- Opens the feed of events, or keeps it open for `life` more milliseconds. A feed that lapsed starts a new epoch.
--
-- { life }
-- Returns { epoch, count }: the id of its latest entry.
local events = require("events")
local keys = require("keys")
local meta = require("meta")

return function(op)
  local position = redis.call("HMGET", keys.feed, "epoch", "count")
  if not position[1] then
    position = { string.format("%d", meta.next()), 1 }
    redis.call("HSET", keys.feed, "epoch", position[1], "count", 1)
    -- An entry makes the stream exist, so that it can be given its expiry.
    redis.call("DEL", keys.events)
    redis.call("XADD", keys.events, position[1] .. "-1", "changes", "[]")
    events.reopened()
  end
  redis.call("PEXPIRE", keys.feed, op.life)
  redis.call("PEXPIRE", keys.events, op.life + 1000)
  return { epoch = tonumber(position[1]), count = tonumber(position[2]) }
end
