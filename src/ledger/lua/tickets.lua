-- Tickets are BullMQ jobs, and a lane is a BullMQ queue. They are written by BullMQ's own Lua, inside the ledger's
-- script, so that a change of state and its ticket commit together. This is the only file that knows BullMQ's layout.
local effort = require("effort")
local keys = require("keys")
local meta = require("meta")
local signals = require("signals")
local sorted = require("sorted")
local works = require("works")

--- Given to BullMQ for its event stream and its wake-up marker, which nobody reads: signals.lua does that job.
local UNUSED = false
local PEEK = 32
local PROMOTIONS_PER_CALL = meta.budget / 2

local tickets = {}

local promoted = 0

local function rcall(command, key, ...)
  if key == UNUSED then return end
  if command == "HMSET" then return redis.call(command, key, ...) end
  if command == "INCR" then return meta.nextTurn() end
  if command == "ZADD" then return sorted.add(key, ...) end
  if command == "HSET" then promoted = promoted + 1 end
  return sorted.call(command, key, ...)
end

local linked

--- BullMQ's functions. Most calls that only claim or finish need none of them.
local function bull()
  linked = linked or require("bullmq")(rcall)
  return linked
end

local lanes = {}
--- Lanes whose due tickets have changed in this call, with `true` if some are certain to be left; and those whose
--- delayed ones have.
local restocked, retimed = {}, {}
--- Queues with tickets that are due but not yet promoted.
local behind = {}

local function open(name)
  if not lanes[name] then
    local stem = keys.lane(name) .. ":"
    lanes[name] = { stem = stem, due = stem .. "prioritized", delayed = stem .. "delayed" }
  end
  return lanes[name]
end

local function queueOf(name)
  return string.match(name, "^[^/]+")
end

local function ticketOf(work)
  return string.format("w%d", work.seq)
end

local function restock(name, isStocked)
  open(name).peeked, restocked[name] = nil, isStocked
end

--- BullMQ runs low numbers first, and a job with no priority before all others.
function tickets.priorityOf(work)
  return 101 - (work.spec.expedited and 100 or work.spec.priority or 0)
end

local options, timestamp = {}, string.format("%d", meta.now)

local function store(lane, work, delay)
  local ticket = ticketOf(work)
  effort.spend(1)
  options.priority, options.delay = tickets.priorityOf(work), delay
  bull().storeJob(UNUSED, lane.stem .. ticket, ticket, work.id, "{}", options, timestamp)
  signals.wake(ticket)
  return ticket, options.priority
end

function tickets.issue(name, work, dueAt)
  local lane = open(name)
  -- While older tickets still await promotion, a due one goes in behind them.
  if dueAt > meta.now or (next(behind) and behind[queueOf(name)]) then
    local delay = math.max(dueAt - meta.now, 0)
    bull().addDelayedJob(store(lane, work, delay), lane.delayed, UNUSED, meta.now, 0, UNUSED, delay)
    retimed[name] = true
  else
    local ticket, priority = store(lane, work)
    bull().addJobWithPriority(UNUSED, lane.due, priority, ticket, "turn", true)
    restock(name, true)
  end
end

--- Gives work back the place in line that it had.
function tickets.restore(name, work, place)
  local lane = open(name)
  sorted.add(lane.due, place, (store(lane, work)))
  restock(name, true)
end

local function discard(name, ticket)
  local lane = open(name)
  redis.call("DEL", lane.stem .. ticket)
  sorted.remove(lane.due, ticket)
  signals.forget(ticket)
  if lane.peeked and lane.peeked[lane.at] == ticket then
    lane.at = lane.at + 2
    restocked[name] = lane.peeked[lane.at] ~= nil
  else
    sorted.remove(lane.delayed, ticket)
    restock(name, false)
    retimed[name] = true
  end
end

function tickets.revoke(name, work)
  discard(name, ticketOf(work))
end

--- The place of the lane's first due ticket; lower goes first.
function tickets.firstPlace(name)
  local lane = open(name)
  if not lane.peeked or lane.at > 2 * PEEK then
    lane.peeked, lane.at = sorted.call("ZRANGE", lane.due, 0, PEEK - 1, "WITHSCORES"), 1
  end
  return tonumber(lane.peeked[lane.at + 1])
end

--- The work that holds a ticket. A job that someone else put in the lane has none.
local function holderOf(name, ticket)
  local id = redis.call("HGET", open(name).stem .. ticket, "name")
  local work = id and works.get(id)
  return work and work.lane == name and ticketOf(work) == ticket and work or nil
end

--- The work that holds the lane's first due ticket. If there is no such work, the ticket is dropped.
function tickets.firstWork(name)
  local lane = open(name)
  local ticket = lane.peeked[lane.at]
  return holderOf(name, ticket) or discard(name, ticket)
end

--- The works that are first among each priority.
function tickets.firstOfEachPriority(name)
  local lane, found, from = open(name), {}, 0
  while true do
    local head = redis.call("ZRANGE", lane.due, from, "+inf", "BYSCORE", "LIMIT", 0, 1, "WITHSCORES")
    if not head[1] then return found end
    found[#found + 1] = holderOf(name, head[1])
    from = (math.floor(head[2] / 2 ^ 32) + 1) * 2 ^ 32
  end
end

--- Brings the lists of lanes up to date.
function tickets.flush()
  for name, isStocked in pairs(restocked) do
    redis.call((isStocked or sorted.call("EXISTS", open(name).due) == 1) and "SADD" or "SREM", keys.lanes, name)
    restocked[name] = nil
  end
  for name in pairs(retimed) do
    local dueAt = bull().getNextDelayedTimestamp(open(name).delayed)
    if dueAt then sorted.add(keys.timers, math.floor(dueAt), name) else sorted.remove(keys.timers, name) end
    retimed[name] = nil
  end
end

--- The lanes that have due tickets.
function tickets.lanes()
  tickets.flush()
  return redis.call("SMEMBERS", keys.lanes)
end

--- When the next delayed ticket falls due.
function tickets.nextDueAt()
  tickets.flush()
  return select(2, sorted.first(keys.timers))
end

--- Until a queue has caught up, its most urgent ticket may not be in line yet.
function tickets.isBehind(queue)
  return behind[queue]
end

--- Moves tickets that have fallen due into line: those of all lanes in the order of their times.
function tickets.promote()
  while true do
    local soonest = sorted.call("ZRANGE", keys.timers, "-inf", meta.now, "BYSCORE", "LIMIT", 0, 2, "WITHSCORES")
    local name = soonest[1]
    if not name then return end
    if promoted >= PROMOTIONS_PER_CALL then break end
    local lane, upTo = open(name), tonumber(soonest[4]) or meta.now
    bull().promoteDelayedJobs(lane.delayed, UNUSED, UNUSED, lane.due, UNUSED, lane.stem, upTo, "turn", true)
    promoted, retimed[name] = promoted + 4, true
    restock(name, false)
    tickets.flush()
    signals.wake()
  end
  for _, name in ipairs(sorted.call("ZRANGE", keys.timers, "-inf", meta.now, "BYSCORE")) do
    behind[queueOf(name)] = true
  end
end

return tickets
