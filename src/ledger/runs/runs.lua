-- A run holds a lease and its permits from its start until its code has ended.
--
-- Cancelled work is CANCELLED at once, but its code may go on for a while. Such a stopping run is detached from the
-- record, which may meanwhile be retried, pruned or used again, and is kept in the hash `stopping`.
local budget = require("redis/budget")
local key = require("redis/key")
local meta = require("redis/meta")
local permits = require("ready/permits")
local queues = require("ready/queues")
local sorted = require("redis/sorted")
local throughput = require("runs/throughput")
local works = require("records/works")

local LEASES, STOPPING = key("leases"), key("stopping")
local HISTORY = 20

local runs = {}

function runs.lease(runId, owner, id)
  return string.format("%d ", runId) .. owner .. " " .. id
end

function runs.clearProgress(work)
  if not work.reported then return end
  works.removeText(work, "progress")
  work.reported = nil
end

function runs.start(work, host, leaseFor)
  local run, spec = { id = meta.next(), owner = host.owner, host = host.name, startedAt = meta.now }, work.spec
  if spec.concurrency then permits.add(permits.keyOf(spec), 1) end
  permits.add("owner=" .. run.owner, 1)
  queues.enter(spec.queue, run.id)
  sorted.add(LEASES, meta.realNow + leaseFor, runs.lease(run.id, run.owner, work.id))
  work.state, work.run, work.attempts = "RUNNING", run, (work.attempts or 0) + 1
  work.stopReason, work.backingOff = nil, nil
  runs.clearProgress(work)
  works.save(work)
end

--- A run's permits follow from its work's spec. This writes them in the run, before the two can part.
function runs.fixPermits(work)
  local run = work.run
  if not run.queue then run.queue, run.permits = work.spec.queue, { permits.keyOf(work.spec) } end
  return run
end

--- The JSON of the work's last run with its `output`, as the history has it.
function runs.last(work, output)
  return '{"run":' .. work.lastRun .. (output and ',"output":' .. cjson.encode(output) or "") .. "}"
end

--- Puts the work's run in its history. `ended` is { outcome, stopReason, error, input }.
function runs.record(work, ended, output)
  local earlier = work.lastRun and budget.carry(works.text(work.id, "output"))
  if work.lastRun then
    redis.call("LPUSH", key("runs", work.id), runs.last(work, earlier))
    redis.call("LTRIM", key("runs", work.id), 0, HISTORY - 2)
  end
  if output then works.setText(work, "output", output) elseif earlier then works.removeText(work, "output") end
  local run = work.run
  work.stopReason, work.lastRun = ended.stopReason, string.format(
    '{"attempt":%d,"host":"%s","startedAt":%d,"finishedAt":%s,', work.attempts, run.host, run.startedAt, meta.nowText
  ) .. string.sub(cjson.encode(ended), 2)
  throughput.count(ended.outcome)
end

--- `spec` is that of the run's work, unless its permits were fixed.
function runs.release(run, id, spec)
  local queue = run.queue or spec.queue
  sorted.remove(LEASES, runs.lease(run.id, run.owner, id))
  permits.add("owner=" .. run.owner, -1)
  queues.leave(queue)
  if not (run.permits or spec.concurrency) then return end
  for _, name in ipairs(run.permits or { permits.keyOf(spec) }) do require("ready/offers").release(name, queue) end
end

local function holdBack(run, name)
  permits.holdBack(name)
  table.insert(run.permits, name)
  redis.call("HSET", STOPPING, run.id, cjson.encode(run))
end

function runs.detach(work)
  local run = runs.fixPermits(work)
  runs.record(work, { outcome = "stopped", stopReason = "cancelled" })
  work.run, run.name = nil, work.name
  if run.name then redis.call("SADD", key("stopping", run.name), run.id) end
  holdBack(run, permits.name("work", work.id))
  require("events/signals").stop(run.id)
  budget.spend(3)
end

--- The name passes to new work, which must not overlap the stopping runs of those who had it. True when done.
function runs.holdName(name)
  repeat
    local runId = redis.call("SPOP", key("stopping", name))
    if not runId then return true end
    holdBack(cjson.decode(redis.call("HGET", STOPPING, runId)), permits.name("name", name))
    budget.spend(2)
  until budget.isSpent()
  return false
end

--- The code of a stopping run has ended.
function runs.releaseStopping(runId, id)
  local json = redis.call("HGET", STOPPING, runId)
  if not json then return end
  local run = cjson.decode(json)
  redis.call("HDEL", STOPPING, runId)
  if run.name then redis.call("SREM", key("stopping", run.name), runId) end
  runs.release(run, id)
end

function runs.owns(work, runId)
  return work and work.run and work.run.id == runId
end

return runs
