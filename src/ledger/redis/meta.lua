-- The namespace's clock and counter, read once for each call.
local key = require("redis/key")

local stored =
  redis.call("HMGET", key("meta"), "format", "counter", "offset", "registry", "budget", "migrating", "ceiling")
local time = redis.call("TIME")
local realNow = time[1] * 1000 + math.floor(time[2] / 1000)

local meta = {
  FORMAT = 2,
  format = tonumber(stored[1]) or 0,
  isMigrating = stored[1] == "1" or stored[6] ~= false,
  --- For leases and presence, which virtual time does not move.
  realNow = realNow,
  --- For schedules and expiry.
  now = realNow + (tonumber(stored[3]) or 0),
  --- Changes whenever a worker or a condition is declared.
  registry = stored[4] or "",
  --- Tests store a small budget, so that every long operation is interrupted.
  budget = tonumber(stored[5]) or 1200,
  --- See storage.lua.
  ceiling = tonumber(stored[7]),
}

meta.nowText = string.format("%d", meta.now)

-- The counter never lags the clock, so that a run's id still rises after a failover or a restore has lost the latest
-- writes. It stays within the 14 digits that cjson prints until 2088.
local first = math.max(tonumber(stored[2]) or 0, (realNow - 1750000000000) * 50)
local counter = first

--- A number greater than any given before. With `count`, the first of so many in a row.
function meta.next(count)
  local number = counter + 1
  counter = counter + (count or 1)
  return number
end

function meta.flush()
  if counter > first then redis.call("HSET", key("meta"), "counter", string.format("%d", counter)) end
  if counter > first and meta.format == 0 then redis.call("HSET", key("meta"), "format", meta.FORMAT) end
end

return meta
