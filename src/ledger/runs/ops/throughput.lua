-- Returns { counts = { ["START outcome"] = n }, now, interval, span }.
local counts = require("redis/counts")
local key = require("redis/key")
local meta = require("redis/meta")
local throughput = require("runs/throughput")

return function()
  local all = counts.all(key("throughput"))
  return { counts = all, now = meta.realNow, interval = throughput.INTERVAL, span = throughput.SPAN }
end
