-- One step of a mass cancellation. The first gives the `filter`; `all` says that it is a cancel of everything.
--
-- { id, filter, all }
-- Returns { cancelled, done }.
local keys = require("keys")
local meta = require("meta")
local sweeps = require("sweeps")

return function(op)
  if op.filter then sweeps.begin(op.id, op.filter) end
  if op.all then redis.call("HSET", keys.meta, "lastCancelAllAt", meta.now) end
  local cancelled, done = sweeps.step(op.id)
  return { cancelled = cancelled, done = done }
end
