-- The changes of state that reach beyond one record. What they mean for other work follows in ops/cascade.lua.
local meta = require("redis/meta")
local tasks = require("tasks/tasks")
local tickets = require("ready/tickets")
local works = require("records/works")

local states = {}

function states.isBroken(work)
  return work.state == "FAILED" or work.state == "CANCELLED"
end

--- Adds a step along the work's edges as they are now. Until it is done, `steps` in the record keeps the work from
--- expiring, and tells others that its descendants are about to change.
local function cascade(work, kind, step)
  step.op, step.kind, step.id, step.before = "cascade", kind, work.id, meta.next()
  works.count(work, "steps", 1)
  tasks.add(step)
  if kind ~= "pin" then tasks.current().cascades = true end
end

function states.enqueue(work, dueAt)
  work.state, work.dueAt = "ENQUEUED", dueAt
  tickets.issue(work)
  works.save(work)
end

--- When one-time work that became ENQUEUED at `now` falls due.
function states.firstDueAt(work, now)
  return math.max(work.spec.runAt or now + (work.spec.delay or 0), now)
end

function states.finish(work, state, error)
  if work.run then require("runs/runs").detach(work) end
  tickets.withdraw(work)
  work.state, work.error, work.finishedAt = state, error, meta.now
  work.dueAt, work.backingOff, work.runAtPending, work.isolated = nil, nil, nil, nil
  works.save(work)
  local task = state == "CANCELLED" and tasks.current()
  if task and task.cancelled then task.cancelled = task.cancelled + 1 end

  if work.prerequisites then cascade(work, "pin", { delta = -1 }) end
  if not work.followed then return end
  if state == "SUCCEEDED" then return cascade(work, "unblock", {}) end
  cascade(work, "fail", { state = state, cause = error.cause or work.id })
end

--- Ends work whose ancestor `cause` ended in `state`.
function states.inherit(work, state, cause)
  local code, message = "prerequisite_cancelled", "a prerequisite was cancelled"
  if state == "FAILED" then code, message = "prerequisite_failed", "a prerequisite failed" end
  states.finish(work, state, { code = code, message = message, cause = cause })
end

--- Says that the current task will cancel this work. If it has SUCCEEDED, its descendants may be running.
function states.noteCancel(work)
  if not (work and work.state == "SUCCEEDED" and work.followed) then return end
  local task = tasks.current()
  if not task.since then require("tasks/scans").mark() end
  task.through = task.through or {}
  task.through[work.chain or ""] = true
end

--- Takes the cancellation of `cause` on through work that has SUCCEEDED.
function states.cancelDescendants(work, cause)
  -- Unmarked, a ladder of diamonds would be walked once for each of its paths.
  if not work.followed or work.walked == tasks.current().id then return end
  work.walked = tasks.current().id
  cascade(work, "cancel", { cause = cause })
end

function states.cancel(work)
  if not work.finishedAt then
    states.finish(work, "CANCELLED", { code = "cancelled", message = "the work was cancelled" })
  elseif work.state == "SUCCEEDED" then
    states.noteCancel(work)
    states.cancelDescendants(work, work.id)
  end
end

--- Takes FAILED or CANCELLED work back to BLOCKED.
function states.reset(work)
  work.state, work.error, work.finishedAt, work.charges, work.interruptions = "BLOCKED", nil, nil, nil, nil
  work.resets = (work.resets or 0) + 1
  works.save(work)
  if work.prerequisites then cascade(work, "pin", { delta = 1 }) end
  if work.followed then cascade(work, "reset", {}) end
end

return states
