-- Starts due work on a host. Its queues take turns; within one, the first ticket of any lane that it can serve wins.
--
-- { owner, lease, slots = { all, cpu, alone }, after }, where `after` is the queue that had the last turn.
-- Returns { runs = [{ work, input, after, outputs, changes }], after, wakeAt, more }, or { unknown } for a host that
-- has not announced itself. `more` means that the effort ran out.
local delivery = require("delivery")
local effort = require("effort")
local gates = require("gates")
local hosts = require("hosts")
local keys = require("keys")
local lanes = require("lanes")
local queues = require("queues")
local runs = require("runs")
local signals = require("signals")
local tickets = require("tickets")
local triggers = require("triggers")
local works = require("works")

--- With more prerequisites than this, the dispatcher reads their outputs in pages.
local INLINE_OUTPUTS = 8

--- [{ name, lanes }], starting with the queue whose turn it is.
local function servedQueues(host, after)
  local list, byName = {}, {}
  for _, name in ipairs(tickets.lanes()) do
    local lane = lanes.parse(name)
    if hosts.serves(host, lane.queue, lane.worker) and hosts.meets(host, lane.constraints) then
      lane.slot = host.workers[lane.worker] == "cpu" and "cpu" or lane.alone and "alone" or nil
      if not byName[lane.queue] then
        byName[lane.queue] = { name = lane.queue, lanes = {} }
        list[#list + 1] = byName[lane.queue]
      end
      table.insert(byName[lane.queue].lanes, lane)
    end
  end
  table.sort(list, function(a, b)
    if (a.name > after) ~= (b.name > after) then return a.name > after end
    return a.name < b.name
  end)
  return list
end

local function firstLane(queue, slots)
  local best, bestPlace
  for n = 1, #queue.lanes do
    local lane = queue.lanes[n]
    local place = (not lane.slot or slots[lane.slot] > 0) and tickets.firstPlace(lane.name)
    if place and (not best or place < bestPlace) then best, bestPlace = lane, place end
  end
  return best, bestPlace
end

local function start(work, host, lease)
  work.dueAt = triggers.readyAt(work)
  -- The run takes its gate before the work leaves the line, or the gate would seem to have room for the next.
  runs.start(work, host, lease)
  delivery.withdraw(work)
  local run = { work = work, input = works.text(work, "input") }
  if work.spec.trigger then run.changes = triggers.take(work) end
  if not work.prerequisites or work.spec.merger == "none" then return run end
  run.after = works.prerequisites(work)
  if work.prerequisites <= INLINE_OUTPUTS then
    run.outputs = {}
    for n, id in ipairs(run.after) do run.outputs[n] = works.text({ id = id }, "output") end
  end
  return run
end

--- The work that holds the lane's first ticket, if it may start. Otherwise that ticket is out of the way.
local function admit(lane, place, sweeping)
  local work = tickets.firstWork(lane.name)
  if not work or (sweeping and require("sweeps").catch(work)) then return nil end
  local gate, limit = gates.previousRun(work)
  if not gate then gate, limit = gates.fullKey(work) end
  if not gate then return work end
  delivery.withdraw(work)
  gates.park(work, lane.name, place, gate, limit)
end

local function isClosed(name)
  local rules = queues.rules(name)
  if rules.paused or tickets.isBehind(name) then return true end
  return (rules.concurrency and queues.isFull(name)) or (rules.rateLimit and queues.limitedUntil(name))
end

return function(op)
  local host = hosts.get(op.owner)
  if not host then return { unknown = true } end
  local slots, started, reply = op.slots, {}, {}
  local sweeping = redis.call("EXISTS", keys.sweeps) == 1
  local served = servedQueues(host, op.after)
  signals.seenBy(op.owner)

  local line, at = { unpack(served) }, 1
  while line[at] and slots.all > 0 and not effort.spent() do
    local queue, lane, place = line[at]
    if not isClosed(queue.name) then lane, place = firstLane(queue, slots) end
    local work = lane and admit(lane, place, sweeping)
    if work then
      started[#started + 1], reply.after = start(work, host, op.lease), queue.name
      slots.all = slots.all - 1
      if lane.slot then slots[lane.slot] = slots[lane.slot] - 1 end
      line[#line + 1] = queue
    end
    if work or not lane then at = at + 1 end
    effort.spend(0.3 + #queue.lanes / 20)
  end

  reply.runs, reply.wakeAt = started[1] and started, tickets.nextDueAt()
  for _, queue in ipairs(served) do
    local reopensAt = queues.limitedUntil(queue.name)
    if reopensAt then reply.wakeAt = math.min(reply.wakeAt or reopensAt, reopensAt) end
  end
  reply.more = effort.spent() or nil
  return reply
end
