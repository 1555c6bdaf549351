-- A step that takes a work's change of state to its neighbours. Counters on each keep the cost constant for an edge.
--
-- { kind, id, before, ... }, where `kind` names one of the functions below.
local edges = require("graphs/edges")
local meta = require("redis/meta")
local scans = require("tasks/scans")
local states = require("graphs/states")
local tasks = require("tasks/tasks")
local works = require("records/works")

local cascades = {}

--- The work has finished, or is unfinished again: its prerequisites may expire, or may not.
function cascades.pin(step)
  return edges.eachPrerequisite(works.get(step.id), step, function(id)
    works.count(works.get(id), "pins", step.delta)
  end)
end

--- The work has SUCCEEDED.
function cascades.unblock(step)
  return edges.eachDependent(step, function(work)
    works.count(work, "pending", -1)
    if work.pending or work.state ~= "BLOCKED" then return end
    work.unblockedAt = meta.now
    states.enqueue(work, states.firstDueAt(work, meta.now))
  end)
end

--- The work has FAILED or was CANCELLED, and its descendants end likewise.
function cascades.fail(step)
  return edges.eachDependent(step, function(work) edges.noteBroken(work, step.state, step.cause) end)
end

--- The work had SUCCEEDED when it, or an ancestor, was cancelled by its id.
function cascades.cancel(step)
  return edges.eachDependent(step, function(work)
    if not scans.concerns(tasks.current(), work) then return end
    if not work.finishedAt then return states.inherit(work, "CANCELLED", step.cause) end
    if work.state == "SUCCEEDED" then states.cancelDescendants(work, step.cause) end
  end)
end

--- The work is retried, and so are the descendants that ended only because of it.
function cascades.reset(step)
  return edges.eachDependent(step, function(work)
    works.count(work, "broken", -1)
    if not work.broken then tasks.add({ op = "retry", id = work.id, isDescendant = true }) end
  end)
end

return function(step)
  if not cascades[step.kind](step) then return false end
  works.count(works.get(step.id), "steps", -1)
end
