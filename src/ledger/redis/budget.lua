-- Bounds how long one call holds Redis, whose clock stands still during a script. A unit is about 10 microseconds.
-- A call takes no further operation once it has spent one budget, and each operation may spend one of its own.
-- Whatever stops for lack of budget must first have made some progress, or it might be tried again for ever.
local BUDGET = require("redis/meta").budget

local budget = {}
local used, limit = 0, BUDGET

function budget.spend(units)
  used = used + units
end

--- Charges for moving `text` through the script, and returns it.
function budget.carry(text)
  if text then used = used + #text / 1000 end
  return text
end

function budget.renew()
  limit = used + BUDGET
end

function budget.isSpent()
  return used >= limit
end

function budget.isCallSpent()
  return used >= BUDGET
end

return budget
