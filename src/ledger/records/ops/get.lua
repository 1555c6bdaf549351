-- { id, data }
-- Returns a view, or { missing }.
local views = require("records/views")
local works = require("records/works")

return function(op)
  local work = works.visible(op.id)
  return work and views.of(work, op.data) or { missing = true }
end
