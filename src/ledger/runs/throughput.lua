-- How many runs ended in each interval of the last hour, by outcome. A field is "START outcome".
local counts = require("redis/counts")
local key = require("redis/key")
local meta = require("redis/meta")

local THROUGHPUT = key("throughput")

local throughput = { INTERVAL = 10000, SPAN = 3600000 }

local stem = string.format("%d ", meta.realNow - meta.realNow % throughput.INTERVAL)

function throughput.count(outcome)
  counts.add(THROUGHPUT, stem .. outcome, 1)
end

function throughput.trim()
  for _, field in ipairs(redis.call("HKEYS", THROUGHPUT)) do
    local start = tonumber(string.match(field, "^%d+"))
    if start < meta.realNow - throughput.SPAN then redis.call("HDEL", THROUGHPUT, field) end
  end
end

return throughput
