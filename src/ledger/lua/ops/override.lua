-- Sets an operator's override; without `met`, lifts it.
--
-- { host, condition, met }
local hosts = require("hosts")
local keys = require("keys")
local signals = require("signals")

return function(op)
  local overrides = hosts.overrides(op.host)
  overrides[op.condition] = op.met
  if next(overrides) then
    redis.call("HSET", keys.overrides, op.host, cjson.encode(overrides))
  else
    redis.call("HDEL", keys.overrides, op.host)
  end
  hosts.changed()
  signals.overridesChanged()
end
