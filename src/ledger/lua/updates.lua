-- Applies an update that was worked out in TypeScript from the record as it was read, if that still stands.
local delivery = require("delivery")
local events = require("events")
local triggers = require("triggers")
local works = require("works")

local updates = {}

--- `update` is { seen = { seq, generation, state, dueAt }, spec, input, timing }.
function updates.apply(work, update)
  for _, field in ipairs({ "seq", "generation", "state", "dueAt" }) do
    if work[field] ~= update.seen[field] then return false end
  end
  events.note(work)
  delivery.amend(work, function()
    local timing = update.timing
    work.spec, work.generation = update.spec, (work.generation or 0) + 1
    work.dueAt, work.backingOff, work.runAtPending = timing.dueAt, timing.backingOff, timing.runAtPending
    triggers.review(work)
  end)
  works.setText(work, "input", update.input)
  works.save(work)
  return true
end

return updates
