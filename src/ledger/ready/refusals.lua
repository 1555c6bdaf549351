-- A host asks for more work in the very call in which it ends a run, so it would always win back the permit of a full
-- queue or key. Work that only another host can run would starve. So the last host that was refused is noted, with the
-- lanes that it wanted, and a host that cannot serve them all leaves the next permit to it for a moment.
--
-- The hash `refusals` has { owner, lanes, deadline } by queue or semaphore.
local hosts = require("hosts/hosts")
local key = require("redis/key")
local lanes = require("ready/lanes")
local meta = require("redis/meta")

local REFUSALS = key("refusals")
--- Long enough for a host to be woken and to claim.
local PATIENCE = 100
local MOST_LANES = 20

local refusals = {}

--- The queues and semaphores that this call has granted, and that therefore owe its host nothing.
local granted = {}
--- The refusals that this call has written.
local noted = {}

function refusals.note(host, limit, lane)
  local refusal = noted[limit] or { owner = host.owner, lanes = {} }
  if granted[limit] or #refusal.lanes == MOST_LANES then return end
  noted[limit], refusal.lanes[#refusal.lanes + 1] = refusal, lane
  redis.call("HSET", REFUSALS, limit, cjson.encode(refusal))
end

local function servesAll(host, names)
  for _, name in ipairs(names) do
    if not hosts.serves(host, lanes.parse(name)) then return false end
  end
  return true
end

--- Until when the host must leave the next permit of `limit`, a queue or a semaphore, to another; or nil.
function refusals.yieldUntil(host, limit)
  local json = not granted[limit] and redis.call("HGET", REFUSALS, limit)
  local refusal = json and cjson.decode(json)
  if refusal and refusal.owner ~= host.owner and not servesAll(host, refusal.lanes) then
    refusal.deadline = refusal.deadline or meta.now + PATIENCE
    if refusal.deadline > meta.now then
      redis.call("HSET", REFUSALS, limit, cjson.encode(refusal))
      return refusal.deadline
    end
  end
  if refusal then redis.call("HDEL", REFUSALS, limit) end
  granted[limit] = true
end

return refusals
