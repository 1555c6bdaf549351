-- ENQUEUED work is in exactly one of three places: it has a ticket in `work.lane`, it is `work.parked` at a gate, or
-- it awaits a change for its trigger. `work.released` names the gate that gave it its ticket back.
local lanes = require("lanes")
local tickets = require("tickets")
local triggers = require("triggers")

local delivery = {}

function delivery.offer(work)
  local dueAt = triggers.readyAt(work)
  if not dueAt then return end
  work.lane = lanes.of(work)
  tickets.issue(work.lane, work, dueAt)
end

function delivery.withdraw(work)
  if work.parked then return require("gates").unpark(work) end
  if not work.lane then return end
  tickets.revoke(work.lane, work)
  local gate = work.released
  work.lane, work.released = nil, nil
  if gate then require("gates").open(gate) end
end

local function termsOf(work)
  local priority, rule = tickets.priorityOf(work), work.spec.concurrency or {}
  return table.concat({ lanes.of(work), priority, triggers.readyAt(work) or "", rule.limit or "", rule.key or "" }, " ")
end

--- Calls change(). The work keeps its place in line, unless that changed where or when it runs.
function delivery.amend(work, change)
  if work.state ~= "ENQUEUED" then return change() end
  local before = termsOf(work)
  change()
  if termsOf(work) == before then return end
  delivery.withdraw(work)
  delivery.offer(work)
end

return delivery
