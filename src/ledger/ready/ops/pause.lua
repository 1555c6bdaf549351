-- { queue, paused }
local key = require("redis/key")
local queues = require("ready/queues")

return function(op)
  redis.call(op.paused and "SADD" or "SREM", key("paused"), op.queue)
  queues.rulesChanged(op.queue)
end
