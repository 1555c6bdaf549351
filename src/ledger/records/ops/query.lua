-- { filter, below, limit, data }
-- Returns { views, below }, where `below` is absent at the end.
local filters = require("records/filters")
local views = require("records/views")

return function(op)
  local result = { "" }
  -- It looks for one match past the page, so that a full last page is known to be the last.
  local below = filters.scan(op.filter, op.below or 2 ^ 53, function(work)
    if #result > op.limit then return true end
    result[#result + 1] = views.row(work, op.data)
  end)
  result[1] = below and string.format('{"below":%d}', below) or "{}"
  return result
end
