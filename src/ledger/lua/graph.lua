-- Edges between works, and the cascades that run along them. Counters on each dependent keep every step O(1) an edge.
local cascades = require("cascades")
local effort = require("effort")
local keys = require("keys")
local life = require("life")
local meta = require("meta")
local sorted = require("sorted")
local works = require("works")

--- About the effort of writing one edge.
local EDGE = 2

local graph = {}

local function add(work, counter, delta)
  local value = (work[counter] or 0) + delta
  work[counter] = value > 0 and value or nil
  works.saveQuietly(work)
end

--- Whether the work now under a prerequisite's id is the one that `work` depended on, and not a later namesake.
local function dependsOn(work, id)
  effort.spend(0.3)
  return tonumber(sorted.call("ZSCORE", keys.dependents(id), work.id)) == work.seq
end

local function attach(work, id, holds)
  local prerequisite = works.get(id)
  sorted.add(keys.dependents(id), work.seq, work.id)
  prerequisite.followed = true
  if work.name and prerequisite.name == work.name then prerequisite.inner = true end
  add(prerequisite, "holds", holds)
end

--- Makes new work depend on `ids`. Returns the prerequisite that dooms it, if any; one that FAILED comes first.
function graph.link(work, ids)
  local doomedBy
  for _, id in ipairs(ids) do
    local prerequisite = works.get(id)
    if prerequisite.state ~= "SUCCEEDED" then add(work, "pending", 1) end
    if life.isBroken(prerequisite) then
      add(work, "broken", 1)
      local isWorse = not doomedBy or (doomedBy.state == "CANCELLED" and prerequisite.state == "FAILED")
      if isWorse then doomedBy = prerequisite end
    end
  end
  local holds = doomedBy and 0 or 1
  if effort.affords(#ids * EDGE) then
    for _, id in ipairs(ids) do attach(work, id, holds) end
  else
    cascades.add({ step = "attach", id = work.id, holds = holds })
  end
  work.prerequisites = #ids
  works.setText(work, "after", cjson.encode(ids))
  return doomedBy
end

--- Before the work is deleted.
function graph.unlink(work)
  for _, id in ipairs(works.prerequisites(work)) do
    effort.spend(0.3)
    sorted.remove(keys.dependents(id), work.id)
  end
  if work.followed then sorted.call("UNLINK", keys.dependents(work.id)) end
end

function graph.expiredPrerequisite(work)
  for _, id in ipairs(works.prerequisites(work)) do
    if not dependsOn(work, id) then return id end
  end
end

local function eachDependent(task, visit)
  return cascades.each(task, keys.dependents(task.id), visit)
end

local function eachPrerequisite(task, visit)
  local ids = works.prerequisites(works.get(task.id))
  local from = (task.cursor or 0) + 1
  for n = from, #ids do
    if n > from and effort.spent() then return false end
    visit(ids[n])
    task.cursor = n
  end
  return true
end

--- The prerequisites' ends of the edges of new work that has too many for one call.
function graph.attach(task)
  local work = works.get(task.id)
  return eachPrerequisite(task, function(id) attach(work, id, task.holds) end)
end

--- The work has finished, or is unfinished again: its prerequisites may expire, or may not.
function graph.hold(task)
  return eachPrerequisite(task, function(id) add(works.get(id), "holds", task.delta) end)
end

function graph.unblock(task)
  return eachDependent(task, function(work)
    add(work, "pending", -1)
    if work.pending or work.state ~= "BLOCKED" then return end
    work.unblockedAt = meta.now
    life.enqueue(work, life.firstDueAt(work))
  end)
end

local function isSwept(work, task)
  return task.sweep and require("sweeps").covers(task.sweep, work)
end

local function inherit(work, state, task)
  -- Work that a sweep would itself reach gets the same error whichever way it is reached first.
  if isSwept(work, task) then return life.cancel(work, task.sweep) end
  life.finish(work, state, life.inherited(state, task.cause), task.sweep)
end

function graph.doom(task)
  return eachDependent(task, function(work)
    add(work, "broken", 1)
    if not work.finishedAt then inherit(work, task.state, task) end
  end)
end

--- Carries a cancellation through work that has SUCCEEDED.
function graph.walk(task)
  return eachDependent(task, function(work)
    if not work.finishedAt then return inherit(work, "CANCELLED", task) end
    if work.state ~= "SUCCEEDED" or not work.followed or work.walked == task.walk then return end
    -- The sweep starts a walk of its own from there.
    if isSwept(work, task) then return end
    -- Unmarked, a ladder of diamonds would be walked once for each of its paths.
    if work.prerequisites > 1 then
      work.walked = task.walk
      works.saveQuietly(work)
    end
    cascades.add({ step = "walk", id = work.id, cause = task.cause, walk = task.walk, sweep = task.sweep })
  end)
end

function graph.revive(task)
  return eachDependent(task, function(work)
    add(work, "broken", -1)
    if work.broken or work.left or not work.error.cause or graph.expiredPrerequisite(work) then return end
    life.revive(work)
  end)
end

return graph
