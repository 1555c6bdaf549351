-- Opens the feed of events, or keeps it open for `life` more milliseconds. A feed that lapsed starts a new epoch.
--
-- { life }
-- Returns { epoch, count }: the id of its latest entry.
local events = require("events/events")
local key = require("redis/key")
local meta = require("redis/meta")

return function(op)
  local position = redis.call("HMGET", key("feed"), "epoch", "count")
  if not position[1] then
    position = { string.format("%d", meta.next()), 1 }
    redis.call("HSET", key("feed"), "epoch", position[1], "count", 1)
    -- An entry makes the stream exist, so that it can be given its expiry.
    redis.call("DEL", key("events"))
    redis.call("XADD", key("events"), position[1] .. "-1", "changes", "[]")
    events.reopened()
  end
  redis.call("PEXPIRE", key("feed"), op.life)
  redis.call("PEXPIRE", key("events"), op.life + 1000)
  return { epoch = tonumber(position[1]), count = tonumber(position[2]) }
end
