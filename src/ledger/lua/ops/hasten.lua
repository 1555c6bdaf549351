-- Ends the wait of ENQUEUED work for its `schedule` or its `trigger`, or, for the test kit, its `constraints`.
--
-- { id, schedule, trigger, constraints }
-- Returns a view, { missing }, or { refused, state }.
local delivery = require("delivery")
local meta = require("meta")
local triggers = require("triggers")
local views = require("views")
local works = require("works")

return function(op)
  local work = works.get(op.id)
  if not work then return { missing = true } end
  -- A test may meet the constraints of a whole chain before its first step has run.
  if work.state ~= "ENQUEUED" and not (op.constraints and not work.finishedAt) then
    return { refused = "not_enqueued", state = work.state }
  end
  delivery.amend(work, function()
    if op.schedule then work.dueAt, work.backingOff = math.min(work.dueAt, meta.now), nil end
    if op.trigger then triggers.waive(work) end
    if op.constraints then work.unconstrained = true end
  end)
  works.save(work)
  return views.of(work, true)
end
