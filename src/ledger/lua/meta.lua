-- The namespace's clock and counters, read once for each call.
local keys = require("keys")

local stored = redis.call("HMGET", keys.meta, "format", "counter", "turn", "offset", "registry", "budget")
local time = redis.call("TIME")

local meta = { FORMAT = 1 }
meta.format = tonumber(stored[1]) or 0
--- For leases and presence, which virtual time does not move.
meta.realNow = time[1] * 1000 + math.floor(time[2] / 1000)
--- For schedules and expiry.
meta.now = meta.realNow + (tonumber(stored[4]) or 0)
--- Changes whenever a worker or a condition is declared.
meta.registry = stored[5] or ""
--- The effort that one call may spend. Tests store a small one, so that every long task is interrupted.
meta.budget = tonumber(stored[6]) or 1500

-- The counter never lags the clock, so that a run's id still rises after a failover or a restore has lost the latest
-- writes. It stays within the 14 digits that cjson prints until 2088.
local counter = math.max(tonumber(stored[2]) or 0, (meta.realNow - 1750000000000) * 50)
local turn = tonumber(stored[3]) or 0
local changed = false

--- A number greater than any given before: a work's seq, or a run's id.
function meta.next()
  counter, changed = counter + 1, true
  return counter
end

--- A ticket's place in line. All lanes share it, so that their first tickets can be compared.
function meta.nextTurn()
  turn, changed = turn + 1, true
  return turn
end

function meta.flush()
  if changed then redis.call("HSET", keys.meta, "format", meta.FORMAT, "counter", counter, "turn", turn) end
end

return meta
