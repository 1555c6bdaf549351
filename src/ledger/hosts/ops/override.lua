-- Sets an operator's override; without `met`, lifts it.
--
-- { host, condition, met }
local hosts = require("hosts/hosts")
local key = require("redis/key")
local signals = require("events/signals")

return function(op)
  local overrides = hosts.overrides(op.host)
  overrides[op.condition] = op.met
  if next(overrides) then
    redis.call("HSET", key("overrides"), op.host, cjson.encode(overrides))
  else
    redis.call("HDEL", key("overrides"), op.host)
  end
  hosts.changed()
  signals.overridesChanged()
end
