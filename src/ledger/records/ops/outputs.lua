-- { ids }
-- Returns { outputs } for as many of the first ids as the budget allows; "{}" stands in for work that is gone.
local budget = require("redis/budget")
local works = require("records/works")

return function(op)
  local outputs = {}
  for n, id in ipairs(op.ids) do
    outputs[n] = budget.carry(works.text(id, "output")) or "{}"
    budget.spend(0.3)
    if budget.isSpent() then break end
  end
  return { outputs = outputs }
end
