-- { id, data }
-- Returns a view, or { missing }.
local views = require("views")
local works = require("works")

return function(op)
  local work = works.get(op.id)
  return work and views.of(work, op.data) or { missing = true }
end
