-- Cancels a work and its unfinished descendants.
--
-- { id }
-- Returns a view, or { missing }.
local scans = require("tasks/scans")
local states = require("graphs/states")
local tasks = require("tasks/tasks")
local views = require("records/views")

return function(op)
  local work = scans.find(op.id)
  if not work then return { missing = true } end
  if scans.isAhead(work) then return tasks.WAIT end
  states.cancel(work)
  return views.of(work, true)
end
