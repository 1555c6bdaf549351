-- { ids }
-- Returns { outputs } for as many of the first ids as the effort allows; "{}" stands in for work that is gone.
local effort = require("effort")
local works = require("works")

return function(op)
  local outputs = {}
  for n, id in ipairs(op.ids) do
    if n > 1 and effort.spent() then break end
    effort.spend(0.3)
    outputs[n] = works.text({ id = id }, "output") or "{}"
  end
  return { outputs = outputs }
end
