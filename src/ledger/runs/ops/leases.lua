-- Lists runs: those whose lease has expired, or with `all`, every one.
--
-- { all }
-- Returns { leases = [{ runId, owner, id }] }.
local key = require("redis/key")
local meta = require("redis/meta")

local MOST_EXPIRED = 500

return function(op)
  local last, count = op.all and "+inf" or meta.realNow, op.all and -1 or MOST_EXPIRED
  local leases = {}
  for n, lease in ipairs(redis.call("ZRANGE", key("leases"), "-inf", last, "BYSCORE", "LIMIT", 0, count)) do
    local runId, owner, id = string.match(lease, "^(%d+) (%S+) (.*)$")
    leases[n] = { runId = tonumber(runId), owner = owner, id = id }
  end
  return { leases = leases[1] and leases }
end
