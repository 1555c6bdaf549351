-- Writes the verdict on a run, which work/verdict.ts has reached. Every run ends through here.
--
-- { id, runId, generation, verdict = { run, output, next }, lapsed }. With `lapsed`, the owner of the run, it applies
-- only if the lease is still expired.
-- Returns { applied }, or { current } if the work was updated meanwhile and needs a new verdict.
local keys = require("keys")
local life = require("life")
local meta = require("meta")
local runs = require("runs")
local sorted = require("sorted")

local APPLIED = { applied = true }

local function again(work, next)
  if next.newPeriod then
    work.period, work.attempts, work.fired, work.unconstrained = (work.period or 0) + 1, nil, nil, nil
  end
  work.backingOff, work.runAtPending = next.backingOff, nil
  life.enqueue(work, math.min(next.dueIn and meta.now + next.dueIn or math.huge, next.dueAt or math.huge))
end

return function(op)
  if op.lapsed then
    local expiresAt = tonumber(sorted.call("ZSCORE", keys.leases, runs.lease(op.runId, op.lapsed, op.id)))
    if not expiresAt or expiresAt > meta.realNow then return {} end
  end
  local work = runs.owned(op.id, op.runId)
  if not work then return runs.bury(op.runId, op.id) end
  if not op.verdict or work.generation ~= op.generation then return { current = work } end

  local ended, next = op.verdict.run, op.verdict.next
  if ended then
    runs.record(work, ended, op.verdict.output)
    if ended.outcome ~= "stopped" then runs.clearProgress(work) end
  else
    work.attempts = work.attempts - 1
  end
  runs.release(work.run, work.id)
  work.run, work.charges, work.interruptions, work.suspect = nil, next.charges, next.interruptions, next.suspect
  if next.state == "ENQUEUED" then again(work, next) else life.finish(work, next.state, next.error) end
  return APPLIED
end
