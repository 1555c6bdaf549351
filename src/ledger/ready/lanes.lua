-- A lane holds the lines that need the same of a host, as its name says: queue/worker/constraint+constraint. A final
-- "!" means that each run needs a process to itself.
--
-- A lane with an open line is listed in `lanes`, unless a claim has put it aside because its queue admits nothing.
local key = require("redis/key")
local meta = require("redis/meta")
local signals = require("events/signals")

--- `latest` is the stamp of the last lane that this call has listed.
local lanes = { latest = 0 }

--- The constraints that bind the work now. Only the test kit waives them.
function lanes.constraintsOf(work)
  return not work.unconstrained and work.spec.constraints or {}
end

function lanes.of(work)
  local spec, needs = work.spec, ""
  if spec.constraints then
    local names = { unpack(lanes.constraintsOf(work)) }
    table.sort(names)
    needs = table.concat(names, "+")
  end
  return spec.queue .. "/" .. spec.worker .. "/" .. needs .. (work.isolated and "!" or "")
end

function lanes.parse(name)
  local queue, worker, needs, mark = string.match(name, "^([^/]+)/([^/]+)/([^!]*)(!?)$")
  local constraints = {}
  for constraint in string.gmatch(needs, "[^+]+") do constraints[#constraints + 1] = constraint end
  return { name = name, queue = queue, worker = worker, constraints = constraints, isolated = mark ~= "" }
end

function lanes.list(name)
  lanes.latest = meta.next()
  redis.call("ZADD", key("lanes"), "NX", string.format("%d", lanes.latest), name)
end

--- The lane has no open line any more.
function lanes.unlist(name, queue)
  redis.call("ZREM", key("lanes"), name)
  if redis.call("SREM", key("closed", queue), name) == 1 then require("ready/timers").reset(queue) end
end

--- Returns whether the lane was listed.
function lanes.putAside(name, queue)
  if redis.call("ZREM", key("lanes"), name) == 0 then return false end
  redis.call("SADD", key("closed", queue), name)
  require("ready/timers").reset(queue)
  return true
end

--- The queue may admit work again.
function lanes.reopen(queue)
  local closed = key("closed", queue)
  for _, name in ipairs(redis.call("SMEMBERS", closed)) do
    lanes.list(name)
    signals.wake()
  end
  redis.call("DEL", closed)
end

return lanes
