-- Cancels a work and its unfinished descendants.
--
-- { id }
-- Returns a view, or { missing }.
local life = require("life")
local views = require("views")
local works = require("works")

return function(op)
  local work = works.get(op.id)
  if not work then return { missing = true } end
  life.cancel(work)
  return views.of(work, true)
end
