-- A host asks for more work in the very call in which it ends a run, so it would always win back the permit of a full
-- queue or key. Work that only another host can run would starve. So the last host that was refused is noted, with the
-- lanes that it wanted, and a host that cannot serve them all leaves the next permit to it for a moment.
--
-- Work that needs a key and something else that is scarce, such as a cpu slot, could starve too: the two might never be
-- free together. So if a line was refused the key when it had all else, other queues leave it the key at its next turn,
-- for as long again as its first ticket has waited.
--
-- The hash `refusals` has { owner, lanes, line, deadline } by queue or semaphore.
local hosts = require("hosts/hosts")
local key = require("redis/key")
local lanes = require("ready/lanes")
local lines = require("ready/lines")
local meta = require("redis/meta")
local queues = require("ready/queues")

local REFUSALS = key("refusals")
--- Long enough for a host to be woken and to claim.
local PATIENCE = 100
local MOST_LANES = 20

local refusals = {}

--- The queues and semaphores that this call has granted, and that therefore owe its host nothing.
local granted = {}
--- The refusals that this call has written.
local noted = {}

function refusals.note(host, limit, lane, line)
  local refusal = noted[limit] or { owner = host.owner, lanes = {}, line = line and line.name }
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

--- For how long the key is kept for the line that was refused it, if `taker` is of another queue.
local function keptFor(refusal, taker)
  local line = refusal.line and lines.get(refusal.line)
  if not line or line.queue == taker.queue then return nil end
  if queues.rules(line.queue).paused or not lines.isOpen(line) then return nil end
  local host = hosts.get(refusal.owner)
  if not (host and host.expiresAt > meta.realNow and hosts.serves(host, lanes.parse(line.lane))) then return nil end
  return math.max(meta.now - select(2, lines.head(line)), PATIENCE)
end

--- Until when the next permit of `limit`, a queue or a semaphore, is not for the host, or for its line `taker`; or nil.
function refusals.yieldUntil(host, limit, taker)
  local json = not granted[limit] and redis.call("HGET", REFUSALS, limit)
  local refusal = json and cjson.decode(json)
  local patience = refusal
    and (keptFor(refusal, taker) or refusal.owner ~= host.owner and not servesAll(host, refusal.lanes) and PATIENCE)
  if patience then
    refusal.deadline = refusal.deadline or meta.now + patience
    if refusal.deadline > meta.now then
      redis.call("HSET", REFUSALS, limit, cjson.encode(refusal))
      return refusal.deadline
    end
  end
  -- A line that still waits for its turn keeps its claim.
  local isOwed = refusal and refusal.line and not patience and lines.get(refusal.line).queue ~= taker.queue
  if refusal and not isOwed then redis.call("HDEL", REFUSALS, limit) end
  granted[limit] = true
end

return refusals
