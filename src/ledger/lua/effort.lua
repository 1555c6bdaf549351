-- Bounds how long one call holds Redis, whose clock stands still during a script. A unit is about 10 microseconds.
-- Whatever stops for lack of effort must first have made some progress, or it might be tried again for ever.
local BUDGET = require("meta").budget

local effort = {}
local used = 0

function effort.spend(units)
  used = used + units
end

--- Charges for moving `text` through the script, and returns it.
function effort.carry(text)
  if text then used = used + #text / 1000 end
  return text
end

--- Whether `units` fit in a whole budget, however much of this call's is gone.
function effort.affords(units)
  return units <= BUDGET
end

function effort.spent()
  return used >= BUDGET
end

--- Like `spent`, but leaves half a budget for what follows. For a loop whose preparation is repeated in every call.
function effort.spentFromHere()
  local limit = math.max(BUDGET, used + BUDGET / 2)
  return function() return used >= limit end
end

return effort
