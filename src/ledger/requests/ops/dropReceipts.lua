-- Makes room on a full Redis: forgets, ahead of their time, the Idempotency-Keys whose work is all gone.
local budget = require("redis/budget")
local key = require("redis/key")
local receipts = require("requests/receipts")

return function(op)
  op.left = op.left or redis.call("LLEN", key("receipt", "index"))
  while op.left > 0 do
    receipts.dropUnused()
    receipts.flush()
    op.left = op.left - 1
    if budget.isSpent() then return false end
  end
  return {}
end
