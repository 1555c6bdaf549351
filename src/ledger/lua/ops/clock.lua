-- Moves virtual time forward by `advance` milliseconds, for the test kit. With none, it only shows that Redis answers.
--
-- { advance }
-- Returns { nextDueAt }.
local keys = require("keys")
local meta = require("meta")

return function(op)
  if op.advance then
    redis.call("HINCRBY", keys.meta, "offset", op.advance)
    meta.now = meta.now + op.advance
    require("signals").wake()
  end
  return { nextDueAt = require("tickets").nextDueAt() }
end
