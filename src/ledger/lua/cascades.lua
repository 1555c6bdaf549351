-- Consequences that may be too many for one call, in one first-in-first-out line. What is not done by the end of a call
-- is stored, and whoever writes next carries on: so a cascade survives the crash of the daemon that began it.
--
-- A task is { step, ... }. Its step returns true when it is done; until then it keeps its progress in `task.cursor`.
local effort = require("effort")
local keys = require("keys")
local sorted = require("sorted")
local works = require("works")

local STEPS = {
  attach = "graph",
  hold = "graph",
  unblock = "graph",
  doom = "graph",
  walk = "graph",
  revive = "graph",
  replace = "names",
  change = "changes",
}
local PAGE = 100

local cascades = {}

local mayBeStored = true
local tasks, first = {}, 1

function cascades.add(task)
  tasks[#tasks + 1] = task
end

local function take()
  local json = mayBeStored and redis.call("LPOP", keys.cascades)
  if json then return cjson.decode(effort.carry(json)) end
  mayBeStored = false
  local task = tasks[first]
  if task then first = first + 1 end
  return task
end

--- True if nothing is left to do.
function cascades.drain()
  if not (mayBeStored or tasks[first]) then return true end
  local hasBegun = false
  for task in take do
    effort.spend(0.5)
    if (hasBegun and effort.spent()) or not require(STEPS[task.step])[task.step](task) then
      redis.call("LPUSH", keys.cascades, cjson.encode(task))
      mayBeStored = true
      return false
    end
    hasBegun = true
  end
  return true
end

--- For a step: visits the works in an index, oldest first and from where the task left off. True when all are done.
function cascades.each(task, key, visit)
  local start = task.cursor
  repeat
    local from, to = (task.cursor or 0) + 1, task.before and task.before - 1 or "+inf"
    local page = sorted.call("ZRANGE", key, from, to, "BYSCORE", "LIMIT", 0, PAGE, "WITHSCORES")
    for n = 1, #page, 2 do
      if task.cursor ~= start and effort.spent() then return false end
      task.cursor = tonumber(page[n + 1])
      visit(works.get(page[n]))
    end
  until #page < 2 * PAGE
  return true
end

function cascades.flush()
  for n = first, #tasks do redis.call("RPUSH", keys.cascades, cjson.encode(tasks[n])) end
end

return cascades
