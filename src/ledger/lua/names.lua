-- Unique names: what a policy makes of a request, given the name's present members.
local cascades = require("cascades")
local events = require("events")
local keys = require("keys")
local life = require("life")
local sorted = require("sorted")
local works = require("works")

local names = {}

local function append(name, policy)
  local leaves = sorted.call("ZRANGE", keys.leaves(name), 0, -1)
  for _, id in ipairs(leaves) do
    if policy == "appendOrReplace" and life.isBroken(works.get(id)) then return { replace = true } end
  end
  for _, id in ipairs(leaves) do
    if works.get(id).spec.periodic then return { mismatch = works.get(id) } end
  end
  return { leaves = leaves, replace = sorted.call("EXISTS", keys.name(name)) == 0 }
end

--- One of { keep = work }, { update = work }, { mismatch = work }, or { leaves, replace } for work to be stored.
function names.resolve(name, policy)
  if policy == "replace" then return { replace = true } end
  works.flush()
  if policy == "append" or policy == "appendOrReplace" then return append(name, policy) end

  local oldest = sorted.first(keys.open(name))
  if not oldest then return { replace = true } end
  local work = works.get(oldest)
  if policy == "keep" then return { keep = work } end
  return work.spec.periodic and { update = work } or { mismatch = work }
end

function names.unfinished(name, limit)
  return sorted.call("ZRANGE", keys.open(name), 0, limit - 1)
end

--- A cascade: the members from before the seq `task.before` leave the name.
function names.replace(task)
  works.flush()
  local done = cascades.each(task, keys.name(task.name), function(work)
    if not work.finishedAt then
      life.finish(work, "CANCELLED", { code = "replaced", message = "newer work took its unique name" })
    end
    events.note(work)
    work.name, work.policy, work.left = nil, nil, true
    works.save(work)
  end)
  if done then require("runs").holdName(task.name) end
  return done
end

return names
