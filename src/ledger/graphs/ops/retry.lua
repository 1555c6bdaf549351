-- Takes FAILED or CANCELLED work back to ENQUEUED. As a step, it takes a descendant back to BLOCKED.
--
-- { id, isDescendant }
-- Returns a view, { missing }, or { refused, id, state }.
local edges = require("graphs/edges")
local meta = require("redis/meta")
local scans = require("tasks/scans")
local states = require("graphs/states")
local tasks = require("tasks/tasks")
local triggers = require("ready/triggers")
local views = require("records/views")
local works = require("records/works")

local function resetDescendant(step)
  local work = scans.catchUp(works.get(step.id))
  if not (work and work.error and work.error.cause) or work.broken or work.superseded then return end
  if not edges.findExpired(work, step) then return false end
  if not step.expired then states.reset(work) end
end

return function(op)
  if op.isDescendant then return resetDescendant(op) end
  local work = scans.find(op.id)
  if not work then return { missing = true } end
  if scans.isAhead(work) ~= false then return tasks.WAIT end
  if not states.isBroken(work) then return { refused = "not_broken", state = work.state } end
  if work.superseded then return { refused = "superseded" } end
  tasks.current().isRetry = true
  if not edges.findExpired(work, op) then return false end
  if op.expired then return { refused = "expired_prerequisite", id = op.expired } end
  if work.pending then return { refused = "pending_prerequisite" } end

  states.reset(work)
  triggers.waive(work)
  states.enqueue(work, meta.now)
  return views.of(work, true)
end
