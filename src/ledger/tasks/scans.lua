-- A scan applies an action to all work that matches a filter: a bulk cancel, the replacing of a name's members, or a
-- report of changes. It may take many calls, yet it must seem to happen in the moment in which it began. So whoever is
-- about to change a work first applies the scans that have not reached it. `scanned` in its record is the latest such.
local budget = require("redis/budget")
local meta = require("redis/meta")
local tasks = require("tasks/tasks")
local works = require("records/works")

--- By a scan's `action`, the module whose function of that name is called with a work and the scan.
local ACTIONS = { cancel = "graphs/states", replace = "requests/names", change = "ready/tickets" }
--- How many ancestors are looked at before the answer is "perhaps".
local MOST_ANCESTORS = 200

local scans = {}

--- Marks the present as the moment in which the current task takes effect. Later work is none of its business, and nor
--- is a chain that is still hidden.
function scans.mark()
  local task = tasks.current()
  task.since, task.spared = meta.next(), {}
  for _, other in ipairs(tasks.pending()) do task.spared[#task.spared + 1] = other.hidden end
end

function scans.concerns(task, work)
  for _, range in ipairs(task.spared) do
    if work.seq >= range[1] and work.seq <= range[2] then return false end
  end
  return work.seq < task.since
end

function scans.mustWait(filter)
  return tasks.areMany() and require("records/filters").isWide(filter)
end

--- `scan` is { action, filter, ... }, and gets the time as `at`.
function scans.begin(scan)
  scans.mark()
  local task = tasks.current()
  scan.at = meta.now
  task.scan, task.cascades = scan, scan.action ~= "change" or nil
  tasks.add({ op = "scan", below = task.since })
end

--- The oldest scan that has not been applied to the work.
local function nextFor(work)
  local oldest
  for _, task in ipairs(tasks.pending()) do
    local isDue = task.scan and task.since > (work.scanned or 0)
    if isDue and (not oldest or task.since < oldest.since) then oldest = task end
  end
  return oldest
end

local function matches(task, work)
  return scans.concerns(task, work) and require("records/filters").matches(task.scan.filter, work)
end

--- Applies the scans under way to the work, and returns it.
function scans.catchUp(work)
  if not (work and tasks.pending()[1]) then return work end
  for task in function() return nextFor(work) end do
    -- This needs no saving: until the work is saved for some change, the same scans would find the same.
    work.scanned = task.since
    local action = task.scan.action
    if matches(task, work) then tasks.within(task, require(ACTIONS[action])[action], work, task.scan) end
  end
  return work
end

--- The work with this id, ready to be changed by a caller.
function scans.find(id)
  return scans.catchUp(works.visible(id))
end

local function awaitsCancel(work)
  return tasks.find(function(task)
    return task.cascades and task.scan and task.since > (work.scanned or 0) and matches(task, work)
  end)
end

--- Whether another task may be about to fail, cancel or reset the work, on its way down from an ancestor. It is nil if
--- the work has too many ancestors to tell.
function scans.isAhead(work)
  if not (tasks.pending()[1] and tasks.find(function(task) return task.cascades end)) then return false end
  local goesThrough = tasks.find(function(task)
    return task.through and (work.hasOutside or not work.chain or task.through[work.chain])
  end)
  local found, seen = { work }, {}
  for _, one in ipairs(found) do
    budget.spend(0.2)
    if one.steps or awaitsCancel(one) then return true end
    if one.pending or (goesThrough and one.prerequisites) then
      if #found + one.prerequisites > MOST_ANCESTORS then return nil end
      for _, id in ipairs(cjson.decode(works.text(one.id, "after"))) do
        found[#found + 1], seen[id] = not seen[id] and works.get(id) or nil, true
      end
    end
  end
  return false
end

return scans
