-- Applies an update that was worked out in TypeScript from the record as it was read, if that still stands.
local events = require("events/events")
local runs = require("runs/runs")
local tickets = require("ready/tickets")
local triggers = require("ready/triggers")
local works = require("records/works")

local updates = {}

--- `update` is { seen = { seq, generation, state, dueAt }, spec, input, timing }.
function updates.apply(work, update)
  for _, field in ipairs({ "seq", "generation", "state", "dueAt" }) do
    if work[field] ~= update.seen[field] then return false end
  end
  events.note(work)
  if work.run then runs.fixPermits(work) else runs.clearProgress(work) end
  tickets.amend(work, function()
    local timing = update.timing
    work.spec, work.generation = works.spec(update.spec), (work.generation or 0) + 1
    work.dueAt, work.backingOff, work.runAtPending = timing.dueAt, timing.backingOff, timing.runAtPending
    triggers.review(work)
  end)
  works.setText(work, "spec", update.spec)
  works.setText(work, "input", update.input)
  return true
end

return updates
