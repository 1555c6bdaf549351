-- Bounds how long one call holds Redis, whose clock stands still during a script. A unit is about 10 microseconds.
local BUDGET = 1500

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

function effort.spent()
  return used >= BUDGET
end

return effort
