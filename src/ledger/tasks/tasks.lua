-- Runs operations, and carries on those that are too long for one call.
--
-- An operation may add steps, which are operations too: failing a work adds the step that fails its dependents. One
-- that returns false has more to do. It keeps its progress in its own fields, and is called again after the steps that
-- it added. An operation and all that follows from it is a task. If the budget runs out first, the task is stored, its
-- caller resumes it call by call, and other operations go in between. Should the caller die, any daemon takes over.
--
-- A stored task says what others must keep clear of, and they WAIT only if they touch that:
--   scan, since, spared      it applies an action to all matching work; see scans.lua
--   cascades, through        it fails, cancels or resets descendants; `through` finished work, from these chains
--   isRetry                  it needs prerequisites to stay, and so stops expiry
--   name, key, hasReserved   it is storing a request under this name or Idempotency-Key, or with certain ids
--   hidden                   { first, last }: the seqs of the members of a chain that is not whole yet
local budget = require("redis/budget")
local key = require("redis/key")
local meta = require("redis/meta")

local MOST_TASKS = 4

--- WAIT is the result of an operation that did nothing, and must be sent again in a moment.
local tasks = { WAIT = { wait = true } }

--- The tasks under way. In memory each has a `stack` of steps, which come before those that are stored.
local pending = {}
for n, json in ipairs(redis.call("HVALS", key("tasks"))) do
  pending[n] = cjson.decode(json)
  pending[n].isStored = true
end
local current

--- The task of the operation that is running.
function tasks.current()
  if not current then
    current = { id = meta.next(), stack = {}, steppedAt = meta.realNow }
    pending[#pending + 1] = current
  end
  return current
end

function tasks.add(step)
  local stack = tasks.current().stack
  stack[#stack + 1] = step
end

--- Calls act(...) on behalf of another task, which gets the steps that it adds.
function tasks.within(task, act, ...)
  local outer = current
  current, task.stack = task, task.stack or {}
  act(...)
  current = outer
end

function tasks.pending()
  return pending
end

--- Every call pays for each task under way. So past a few, an operation that knows itself to be long waits to begin.
function tasks.areMany()
  return #pending >= MOST_TASKS
end

--- The first task, other than the current one, for which `holds` is true.
function tasks.find(holds)
  for n = 1, #pending do
    if pending[n] ~= current and holds(pending[n]) then return pending[n] end
  end
end

--- The task that is still storing this work's chain.
function tasks.hiding(work)
  for n = 1, #pending do
    local hidden = pending[n].hidden
    if hidden and work.seq >= hidden[1] and work.seq <= hidden[2] then return pending[n] end
  end
end

function tasks.isHidden(id)
  for _, task in ipairs(pending) do
    if task.id == id then return task.hidden ~= nil end
  end
  return false
end

--- `use` is "id" for an id that the task will give to new work, and "after" for one that it will depend on.
function tasks.hasReserved(task, use, id)
  return task.hasReserved and redis.call("SISMEMBER", key("reserved", task.id), use .. " " .. id) == 1
end

local function take(task)
  local step = table.remove(task.stack)
  local json = not step and task.isStored and redis.call("LPOP", key("steps", task.id))
  return json and cjson.decode(json) or step
end

local function hasSteps(task)
  return task.stack[1] or (task.isStored and redis.call("EXISTS", key("steps", task.id)) == 1)
end

local function close(task)
  for n = #pending, 1, -1 do
    if pending[n] == task then table.remove(pending, n) end
  end
  if task.hasReserved then redis.call("UNLINK", key("reserved", task.id)) end
  if not task.isStored then return end
  redis.call("HDEL", key("tasks"), task.id)
  require("events/signals").wake()
end

--- Runs one step. Returns its result.
local function run(step)
  local height = current and #current.stack or 0
  local result = require("ops/" .. step.op)(step)
  if result == false then table.insert(tasks.current().stack, height + 1, step) end
  return result
end

--- Runs the task's steps for as long as the budget lasts, and at least one. Returns whether it is over, and the result
--- of its first operation if that has come meanwhile.
function tasks.advance(task)
  current, task.stack, task.steppedAt = task, task.stack or {}, meta.realNow
  local isOver, result = true, nil
  for step in take, task do
    budget.spend(0.5)
    result = run(step) or result
    isOver = not (budget.isSpent() and hasSteps(task))
    if not isOver then break end
  end
  if isOver then close(task) end
  current = nil
  return isOver, result
end

--- Returns the operation's result, as a table or as JSON. If its task goes on, that is { task, result }.
function tasks.perform(op)
  current = nil
  local result = run(op)
  if not current then return result end
  if result == nil then result = "{}" end
  local task, isOver, later = current, false, nil
  if not (task.stack[1] and budget.isSpent()) then isOver, later = tasks.advance(task) end
  result = result or later
  if isOver then return result end
  return { task = task.id, result = type(result) == "table" and cjson.encode(result) or result or nil }
end

function tasks.flush()
  for _, task in ipairs(pending) do
    local stack = task.stack
    if stack then
      for _, step in ipairs(stack) do redis.call("LPUSH", key("steps", task.id), cjson.encode(step)) end
      task.stack = nil
      redis.call("HSET", key("tasks"), task.id, cjson.encode(task))
    end
  end
end

return tasks
