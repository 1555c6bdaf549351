-- Starts due work on a host.
--
-- { owner, lease, slots = { all, cpu, isolated } }
-- Returns { views = [{ work, input, after, outputs, changes }], wakeAt, more }, or { unknown } for a host that has sent
-- no heartbeat. `more` means that the caller should ask again at once.
local budget = require("redis/budget")
local hosts = require("hosts/hosts")
local key = require("redis/key")
local lines = require("ready/lines")
local permits = require("ready/permits")
local queues = require("ready/queues")
local Rotation = require("ready/rotation")
local runs = require("runs/runs")
local scans = require("tasks/scans")
local signals = require("events/signals")
local state = require("records/state")
local storage = require("redis/storage")
local tickets = require("ready/tickets")
local timers = require("ready/timers")
local works = require("records/works")

--- With more prerequisites or more bytes than this, the dispatcher reads their outputs in pages.
local INLINE_OUTPUTS, INLINE_BYTES = 8, 65536

local function outputsOf(ids)
  local outputs, bytes = {}, 0
  for n, id in ipairs(ids) do
    outputs[n] = works.text(id, "output") or "{}"
    bytes = bytes + #outputs[n]
    if bytes > INLINE_BYTES then return budget.spend(bytes / 1000) end
  end
  return outputs
end

--- Returns the run's row.
local function start(work, line, host, lease)
  lines.remove(line, lines.firstTicket(line))
  work.line = nil
  runs.start(work, host, lease)
  local more = work.spec.trigger and { changes = require("ready/triggers").take(work) }
  if work.prerequisites and work.spec.merger ~= "none" then
    more = more or {}
    more.after = works.text(work.id, "after")
    more.outputs = work.prerequisites <= INLINE_OUTPUTS and outputsOf(cjson.decode(more.after)) or nil
  end
  return state.row(work, more, works.text(work.id, "input"))
end

--- Until when another host or line has first call on a permit that the line needs.
local function yieldUntil(line, host)
  local isLimited = queues.rules(line.queue).concurrency
  if not (isLimited or line.semaphore) then return nil end
  local refusals = require("ready/refusals")
  return isLimited and refusals.yieldUntil(host, line.queue)
    or line.semaphore and refusals.yieldUntil(host, line.semaphore, line)
end

--- The work that holds the line's first ticket, if it may start. Otherwise that ticket, the line or the lane is out of
--- the way for the rest of this claim.
local function admit(line, lane, host, reply)
  if line.semaphore and not permits.hasRoom(line.semaphore) then
    require("ready/refusals").note(host, line.semaphore, lane.name, line)
    return lines.relist(line)
  end
  local ticket = lines.firstTicket(line)
  local work = scans.catchUp(works.get(tickets.workId(ticket), true))
  if not work or work.line ~= line.name then
    -- A scan has just cancelled the work, or given it another ticket.
    if lines.firstTicket(line) == ticket then lines.remove(line, ticket) end
  elseif permits.previousRun(work) or permits.isKeyFull(work) then
    -- It has waited for a previous run, and must now wait for its key.
    tickets.withdraw(work)
    tickets.issue(work)
    works.saveQuietly(work)
  else
    local wakeAt = yieldUntil(line, host)
    if not wakeAt and scans.isAhead(work) == false then return work end
    lane.isSkipped, reply.wakeAt = true, wakeAt or reply.wakeAt
  end
  lines.update()
end

return function(op)
  local host = hosts.get(op.owner)
  if not host then return { unknown = true } end
  if not storage.admitsRuns() then return {} end
  lines.update()
  timers.fire()
  local slots, result, reply = op.slots, { "" }, {}
  local rotation = Rotation.open(host, slots)
  local pass = redis.call("EXISTS", key("offers")) == 1
    and require("ready/offers").open(function(lane) return rotation:canStart(lane) end)
  reply.more = pass and not pass()
  while slots.all > 0 do
    local line, lane = rotation:next()
    if not line then break end
    local work = admit(line, lane, host, reply)
    if work then
      result[#result + 1] = start(work, line, host, op.lease)
      slots.all, slots[lane.slot] = slots.all - 1, slots[lane.slot] - 1
      if line.semaphore and not permits.hasRoom(line.semaphore) then lines.relist(line) end
    end
    budget.spend(0.5)
    reply.more = (pass and not pass(line.queue)) or budget.isSpent()
    if budget.isSpent() then break end
  end

  rotation:save()
  signals.seenBy(op.owner)
  local wakeAt = timers.next()
  if wakeAt and wakeAt < (reply.wakeAt or math.huge) then reply.wakeAt = wakeAt end
  reply.more = reply.more or rotation.isBehind
  result[1] = cjson.encode(reply)
  return result
end
