-- A gate lets work start only while fewer than a limit of runs hold it:
--   key:K    the runs that share a concurrency key
--   work:ID  the work's own cancelled run, until its code has ended
--   name:N   the runs that were replaced under the name, likewise
--
-- Work that meets a closed gate is parked without a ticket, so it holds up nothing else and is not tried again and
-- again. Parked work is grouped by lane and limit, and a gate with room always has the first of each group in line:
-- one for the whole gate would not do, as its lane might be one that no host serves.
local counts = require("counts")
local keys = require("keys")
local sorted = require("sorted")
local works = require("works")

local gates = {}

local haunted

local function holders(gate)
  return counts.get(keys.holders, gate)
end

--- The gate that an earlier run still holds against the work.
function gates.previousRun(work)
  if haunted == nil then haunted = redis.call("EXISTS", keys.ghosts) == 1 end
  if not haunted then return nil end
  if holders("work:" .. work.id) > 0 then return "work:" .. work.id, 1 end
  if work.name and holders("name:" .. work.name) > 0 then return "name:" .. work.name, 1 end
end

--- The gate of the work's concurrency key, if that is full.
function gates.fullKey(work)
  local rule = work.spec.concurrency
  if rule and holders("key:" .. rule.key) >= rule.limit then return "key:" .. rule.key, rule.limit end
end

function gates.take(run, gate)
  run.gates = run.gates or {}
  table.insert(run.gates, gate)
  counts.add(keys.holders, gate, 1)
  haunted = nil
end

local function leaveGroup(work, gate, group)
  local key = keys.parked(group .. " " .. gate)
  sorted.remove(key, work.id)
  if sorted.call("EXISTS", key) == 0 then redis.call("SREM", keys.groups(gate), group) end
  work.parked = nil
  works.saveQuietly(work)
end

function gates.park(work, lane, place, gate, limit)
  local group = limit .. " " .. lane
  sorted.add(keys.parked(group .. " " .. gate), place, work.id)
  redis.call("SADD", keys.groups(gate), group)
  work.parked = { gate = gate, group = group }
  works.saveQuietly(work)
end

function gates.unpark(work)
  leaveGroup(work, work.parked.gate, work.parked.group)
end

--- Puts the first of each group that has room back in line. When that one leaves the line, this is called again.
function gates.open(gate)
  for _, group in ipairs(redis.call("SMEMBERS", keys.groups(gate))) do
    local limit, lane = string.match(group, "^(%d+) (.*)$")
    if holders(gate) < tonumber(limit) then
      local id, place = sorted.first(keys.parked(group .. " " .. gate))
      local work = works.get(id)
      leaveGroup(work, gate, group)
      work.lane, work.released = lane, gate
      require("tickets").restore(lane, work, place)
    end
  end
end

function gates.release(run)
  if not run.gates then return end
  for _, gate in ipairs(run.gates) do
    counts.add(keys.holders, gate, -1)
    gates.open(gate)
  end
end

return gates
