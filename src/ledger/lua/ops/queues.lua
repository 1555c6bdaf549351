-- Every queue that has work, limits or a pause.
--
-- { oldest }: whether to look for the work that has been due longest.
-- Returns { queues = { [name] = { paused, concurrency, rateLimit, states, oldestDueAt } }, lastCancelAllAt }.
local effort = require("effort")
local indexes = require("indexes")
local keys = require("keys")
local queues = require("queues")

local function findOldest(queueNamed)
  local tickets, triggers = require("tickets"), require("triggers")
  for _, lane in ipairs(redis.call("SMEMBERS", keys.lanes)) do
    for _, work in ipairs(tickets.firstOfEachPriority(lane)) do
      local queue = queueNamed(indexes.queueOf(work))
      queue.oldestDueAt = math.min(queue.oldestDueAt or math.huge, triggers.readyAt(work))
    end
  end
end

return function(op)
  local found = {}
  local function queueNamed(name)
    if not found[name] then
      local rules = queues.rules(name)
      found[name] = { paused = rules.paused, concurrency = rules.concurrency, rateLimit = rules.rateLimit, states = {} }
    end
    return found[name]
  end

  queueNamed("default")
  for _, name in ipairs(redis.call("HKEYS", keys.limits)) do queueNamed(name) end
  for _, name in ipairs(redis.call("SMEMBERS", keys.paused)) do queueNamed(name) end
  indexes.eachShelf(function(key, state, name)
    effort.spend(0.2)
    local states = queueNamed(name).states
    states[state] = (states[state] or 0) + redis.call("ZCARD", key)
  end)
  if op.oldest then findOldest(queueNamed) end
  return { queues = found, lastCancelAllAt = tonumber(redis.call("HGET", keys.meta, "lastCancelAllAt")) }
end
