-- How many runs ended in each interval of the last hour, by outcome. A field is "START outcome".
local counts = require("counts")
local keys = require("keys")
local meta = require("meta")

local throughput = { INTERVAL = 10000, SPAN = 3600000 }

local stem = string.format("%d ", meta.realNow - meta.realNow % throughput.INTERVAL)

function throughput.count(outcome)
  counts.add(keys.throughput, stem .. outcome, 1)
end

function throughput.trim()
  for _, field in ipairs(redis.call("HKEYS", keys.throughput)) do
    local start = tonumber(string.match(field, "^%d+"))
    if start < meta.realNow - throughput.SPAN then redis.call("HDEL", keys.throughput, field) end
  end
end

return throughput
