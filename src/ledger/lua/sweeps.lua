-- A sweep cancels all that match a filter, in steps: { filter, before, cursor, steppedAt }. It is stored
-- first, so that it goes on even if its caller dies, and it touches only work created before it.
local counts = require("counts")
local filters = require("filters")
local keys = require("keys")
local life = require("life")
local meta = require("meta")

local sweeps = {}

local all

function sweeps.all()
  if not all then
    all = {}
    local stored = redis.call("HGETALL", keys.sweeps)
    for n = 1, #stored, 2 do all[stored[n]] = cjson.decode(stored[n + 1]) end
  end
  return all
end

function sweeps.begin(id, filter)
  local before = meta.next()
  sweeps.all()[id] = { filter = filter, before = before, cursor = before }
end

function sweeps.tally(id)
  counts.add(keys.swept, id, 1)
end

--- Whether the sweep is for this work.
function sweeps.covers(id, work)
  local sweep = sweeps.all()[id]
  return sweep and work.seq < sweep.before and filters.matches(sweep.filter, work)
end

--- Cancels work that is about to start, if a sweep was coming for it.
function sweeps.catch(work)
  for id, sweep in pairs(sweeps.all()) do
    if sweep.cursor and work.seq < sweep.cursor and filters.matches(sweep.filter, work) then
      life.cancel(work, id)
      return true
    end
  end
end

--- Returns how many it has cancelled so far, and whether it is over. The step after the last one ends it: by then its
--- cascades have drained, and the count is whole.
function sweeps.step(id)
  local sweep = sweeps.all()[id]
  local cancelled = counts.get(keys.swept, id)
  if sweep and sweep.cursor then
    sweep.cursor = filters.scan(sweep.filter, sweep.cursor, function(work) life.cancel(work, id) end)
    sweep.steppedAt = meta.realNow
    redis.call("HSET", keys.sweeps, id, cjson.encode(sweep))
    return counts.get(keys.swept, id), false
  end
  all[id] = nil
  redis.call("HDEL", keys.sweeps, id)
  counts.add(keys.swept, id, -cancelled)
  return cancelled, true
end

return sweeps
