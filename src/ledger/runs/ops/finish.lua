-- Writes the verdict on a run, which work/verdict.ts has reached. Every run ends through here.
--
-- { id, runId, generation, verdict = { run, output, next }, lapsed }. With `lapsed`, the owner of the run, it applies
-- only if the lease is still expired.
-- Returns { applied }, or { work } if the work was updated meanwhile and needs a new verdict.
local key = require("redis/key")
local meta = require("redis/meta")
local runs = require("runs/runs")
local scans = require("tasks/scans")
local sorted = require("redis/sorted")
local states = require("graphs/states")
local tasks = require("tasks/tasks")
local works = require("records/works")

local function again(work, next)
  if next.newPeriod then
    work.period, work.attempts, work.fired, work.unconstrained = (work.period or 0) + 1, nil, nil, nil
  end
  work.backingOff, work.runAtPending = next.backingOff, nil
  states.enqueue(work, math.min(next.dueIn and meta.now + next.dueIn or math.huge, next.dueAt or math.huge))
end

return function(op)
  if op.lapsed then
    local expiresAt = tonumber(sorted.call("ZSCORE", key("leases"), runs.lease(op.runId, op.lapsed, op.id)))
    if not expiresAt or expiresAt > meta.realNow then return {} end
  end
  local work = scans.catchUp(works.get(op.id))
  if not runs.owns(work, op.runId) then return runs.releaseStopping(op.runId, op.id) end
  if not op.verdict or work.generation ~= op.generation then return { "", require("records/state").row(work) } end
  if scans.isAhead(work) ~= false then return tasks.WAIT end

  local ended, next = op.verdict.run, op.verdict.next
  if ended then
    runs.record(work, ended, op.verdict.output)
    if ended.outcome ~= "stopped" then runs.clearProgress(work) end
  else
    work.attempts = work.attempts - 1
  end
  runs.release(work.run, work.id, work.spec)
  work.run, work.charges, work.interruptions, work.isolated = nil, next.charges, next.interruptions, next.isolated
  if next.state == "ENQUEUED" then again(work, next) else states.finish(work, next.state, next.error) end
  return '{"applied":true}'
end
