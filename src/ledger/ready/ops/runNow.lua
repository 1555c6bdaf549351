-- Ends the wait of ENQUEUED work for its `schedule` or its `trigger`, or, for the test kit, its `constraints`.
--
-- { id, schedule, trigger, constraints }
-- Returns a view, { missing }, or { refused, state }.
local meta = require("redis/meta")
local scans = require("tasks/scans")
local tasks = require("tasks/tasks")
local tickets = require("ready/tickets")
local triggers = require("ready/triggers")
local views = require("records/views")

return function(op)
  local work = scans.find(op.id)
  if not work then return { missing = true } end
  if scans.isAhead(work) then return tasks.WAIT end
  -- A test may meet the constraints of a whole chain before its first step has run.
  if work.state ~= "ENQUEUED" and not (op.constraints and not work.finishedAt) then
    return { refused = "not_enqueued", state = work.state }
  end
  tickets.amend(work, function()
    if op.schedule then work.dueAt, work.backingOff = math.min(work.dueAt, meta.now), nil end
    if op.trigger then triggers.waive(work) end
    if op.constraints then work.unconstrained = true end
  end)
  return views.of(work, true)
end
