-- { filter, below, limit, data }
-- Returns { views, below }, where `below` is absent at the end.
local filters = require("filters")
local views = require("views")

return function(op)
  local found = {}
  -- It looks for one match past the page, so that a full last page is known to be the last.
  local below = filters.scan(op.filter, op.below or 2 ^ 53, function(work)
    if #found == op.limit then return true end
    found[#found + 1] = views.of(work, op.data)
  end)
  return { views = found[1] and found, below = below }
end
