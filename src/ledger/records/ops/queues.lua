-- Every queue that has work, limits or a pause.
--
-- Returns { queues = { [name] = { paused, concurrency, rateLimit, states, oldestDueAt } }, lastCancelAllAt }.
local budget = require("redis/budget")
local indexes = require("records/indexes")
local key = require("redis/key")
local meta = require("redis/meta")
local queues = require("ready/queues")
local sorted = require("redis/sorted")

return function()
  local found = {}
  local function statesOf(name)
    if not found[name] then
      local queue, _, dueAt = queues.rules(name), sorted.first(key("heads", name))
      found[name] = { paused = queue.paused, concurrency = queue.concurrency, rateLimit = queue.rateLimit, states = {} }
      found[name].oldestDueAt = dueAt and dueAt <= meta.now and dueAt or nil
    end
    return found[name].states
  end

  statesOf("default")
  for _, name in ipairs(redis.call("HKEYS", key("limits"))) do statesOf(name) end
  for _, name in ipairs(redis.call("SMEMBERS", key("paused"))) do statesOf(name) end
  indexes.eachState(function(_, size, state, name)
    budget.spend(0.3)
    statesOf(name)[state] = (statesOf(name)[state] or 0) + size
  end)
  return { queues = found, lastCancelAllAt = tonumber(redis.call("HGET", key("meta"), "lastCancelAllAt")) }
end
