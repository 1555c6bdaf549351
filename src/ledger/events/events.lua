-- Tells observers which works changed. An event holds only what filters match on; observers then read the work itself.
-- Nothing is written while nobody observes.
local key = require("redis/key")
local tasks = require("tasks/tasks")

local CHANGES_PER_ENTRY = 50
local ENTRIES_KEPT = 1000

local events = {}

local epoch
local changes, changed, noted = {}, {}, {}

function events.isObserved()
  if epoch == nil then epoch = redis.call("HGET", key("feed"), "epoch") end
  return epoch
end

local function describe(work)
  local spec = work.spec
  local change = { id = work.id, worker = spec.worker, queue = spec.queue, tags = spec.tags }
  change.name, change.chain, change.finished = work.name, work.chain, work.finishedAt and true
  return change
end

function events.changed(work)
  if epoch == false or noted[work] or not events.isObserved() or tasks.hiding(work) then return end
  noted[work] = true
  changed[#changed + 1] = work
end

--- Tells of the work as it is now. Before a change to what filters match on, this reaches those who lose the work.
function events.note(work)
  if events.isObserved() then changes[#changes + 1] = describe(work) end
end

--- The feed has just been opened, in this very call.
function events.reopened()
  epoch = nil
end

--- Entry ids count up by one within an epoch, so a reader can tell when it has missed any.
function events.flush()
  for _, work in ipairs(changed) do changes[#changes + 1] = describe(work) end
  for from = 1, #changes, CHANGES_PER_ENTRY do
    local id = string.format("%s-%d", epoch, redis.call("HINCRBY", key("feed"), "count", 1))
    local entry = { unpack(changes, from, math.min(from + CHANGES_PER_ENTRY - 1, #changes)) }
    redis.call("XADD", key("events"), "MAXLEN", "~", ENTRIES_KEPT, id, "changes", cjson.encode(entry))
  end
end

return events
