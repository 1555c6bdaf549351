-- Moves virtual time forward by `advance` milliseconds, for the test kit. With none, it only shows that Redis takes
-- writes.
--
-- { advance }
local key = require("redis/key")
local meta = require("redis/meta")

return function(op)
  if not op.advance then return end
  redis.call("HINCRBY", key("meta"), "offset", op.advance)
  meta.now = meta.now + op.advance
  meta.nowText = string.format("%d", meta.now)
  require("events/signals").wake()
end
