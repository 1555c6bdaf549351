-- A run holds a lease, a slot of its queue, and its gates, from its start until its code has ended.
--
-- Cancelled work is CANCELLED at once, but its code may go on for a while. Such a run lives on as a ghost, apart from
-- the record, which may meanwhile be retried, pruned or used again.
local counts = require("counts")
local gates = require("gates")
local indexes = require("indexes")
local keys = require("keys")
local meta = require("meta")
local queues = require("queues")
local signals = require("signals")
local sorted = require("sorted")
local throughput = require("throughput")
local works = require("works")

local HISTORY = 20

local runs = {}

function runs.lease(runId, owner, id)
  return string.format("%d %s %s", runId, owner, id)
end

function runs.clearProgress(work)
  if not work.reported then return end
  works.setText(work, "progress", nil)
  work.reported = nil
end

function runs.start(work, host, leaseFor)
  local queue = indexes.queueOf(work)
  local run = { id = meta.next(), owner = host.owner, host = host.name, startedAt = meta.now, queue = queue }
  if work.spec.concurrency then gates.take(run, "key:" .. work.spec.concurrency.key) end
  queues.enter(queue, run.id)
  counts.add(keys.owners, run.owner, 1)
  sorted.add(keys.leases, meta.realNow + leaseFor, runs.lease(run.id, run.owner, work.id))
  work.state, work.run, work.attempts = "RUNNING", run, (work.attempts or 0) + 1
  work.stopReason, work.backingOff = nil, nil
  runs.clearProgress(work)
  works.save(work)
end

--- Puts the work's run in its history. `ended` is { outcome, stopReason, error }.
function runs.record(work, ended, output)
  local earlier = work.lastRun and works.text(work, "output")
  if work.lastRun then
    redis.call("LPUSH", keys.runs(work.id), cjson.encode({ run = work.lastRun, output = earlier }))
    redis.call("LTRIM", keys.runs(work.id), 0, HISTORY - 2)
  end
  if output or earlier then works.setText(work, "output", output) end
  work.stopReason, work.lastRun = ended.stopReason, {
    attempt = work.attempts,
    host = work.run.host,
    startedAt = work.run.startedAt,
    finishedAt = meta.now,
    outcome = ended.outcome,
    stopReason = ended.stopReason,
    error = ended.error,
  }
  throughput.count(ended.outcome)
end

function runs.release(run, id)
  sorted.remove(keys.leases, runs.lease(run.id, run.owner, id))
  counts.add(keys.owners, run.owner, -1)
  queues.leave(run.queue)
  gates.release(run)
end

function runs.haunt(work)
  local ghost = work.run
  runs.record(work, { outcome = "stopped", stopReason = "cancelled" })
  work.run, ghost.name = nil, work.name
  gates.take(ghost, "work:" .. work.id)
  redis.call("HSET", keys.ghosts, ghost.id, cjson.encode(ghost))
  signals.stop(ghost.id)
end

--- The name has passed to new work, which must not overlap the ghosts of those who had it.
function runs.holdName(name)
  for _, json in ipairs(redis.call("HVALS", keys.ghosts)) do
    local ghost = cjson.decode(json)
    if ghost.name == name then
      ghost.name = nil
      gates.take(ghost, "name:" .. name)
      redis.call("HSET", keys.ghosts, ghost.id, cjson.encode(ghost))
    end
  end
end

function runs.bury(runId, id)
  local json = redis.call("HGET", keys.ghosts, runId)
  if not json then return end
  redis.call("HDEL", keys.ghosts, runId)
  runs.release(cjson.decode(json), id)
end

--- The work, if this run still owns it.
function runs.owned(id, runId)
  local work = works.get(id)
  return work and work.run and work.run.id == runId and work or nil
end

return runs
