-- { filter, below, limit, data }
-- Returns { views, below }, where `below` is absent at the end.
local filters = require("records/filters")
local views = require("records/views")

return function(op)
  local found = {}
  -- It looks for one match past the page, so that a full last page is known to be the last.
  local below = filters.scan(op.filter, op.below or 2 ^ 53, function(work)
    if #found == op.limit then return true end
    found[#found + 1] = views.of(work, op.data)
  end)
  return '{"views":[' .. table.concat(found, ",") .. (below and string.format('],"below":%d}', below) or "]}")
end
