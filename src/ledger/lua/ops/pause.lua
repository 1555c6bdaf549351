-- { queue, paused }
local keys = require("keys")
local queues = require("queues")

return function(op)
  redis.call(op.paused and "SADD" or "SREM", keys.paused, op.queue)
  queues.rulesChanged()
end
