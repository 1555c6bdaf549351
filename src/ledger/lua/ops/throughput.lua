-- Returns { counts = { ["START outcome"] = n }, now, interval, span }.
local keys = require("keys")
local meta = require("meta")
local throughput = require("throughput")

return function()
  local counts, stored = {}, redis.call("HGETALL", keys.throughput)
  for n = 1, #stored, 2 do counts[stored[n]] = tonumber(stored[n + 1]) end
  return { counts = counts, now = meta.realNow, interval = throughput.INTERVAL, span = throughput.SPAN }
end
