-- { known }: the version that the caller has.
-- Returns { version }, and unless that is the known one, { workers = { [name] = text }, conditions }.
local key = require("redis/key")
local meta = require("redis/meta")

return function(op)
  if op.known == meta.registry then return { version = meta.registry } end
  local workers, stored = {}, redis.call("HGETALL", key("workers"))
  for n = 1, #stored, 2 do workers[stored[n]] = stored[n + 1] end
  local conditions = redis.call("SMEMBERS", key("conditions"))
  return { version = meta.registry, workers = workers, conditions = conditions[1] and conditions }
end
