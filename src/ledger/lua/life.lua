-- The changes of state that reach beyond one record. What they mean for other work follows in graph.lua.
local cascades = require("cascades")
local delivery = require("delivery")
local meta = require("meta")
local works = require("works")

local life = {}

function life.isBroken(work)
  return work.state == "FAILED" or work.state == "CANCELLED"
end

function life.enqueue(work, dueAt)
  work.state, work.dueAt = "ENQUEUED", dueAt
  delivery.offer(work)
  works.save(work)
end

--- When one-time work that has just become ENQUEUED falls due.
function life.firstDueAt(work)
  return math.max(work.spec.runAt or meta.now + (work.spec.delay or 0), meta.now)
end

--- `sweep` is the id of the mass cancellation that this is part of.
function life.finish(work, state, error, sweep)
  if work.run then require("runs").haunt(work) end
  delivery.withdraw(work)
  work.state, work.error, work.finishedAt = state, error, meta.now
  work.dueAt, work.backingOff, work.runAtPending, work.suspect = nil, nil, nil, nil
  works.save(work)
  if sweep then require("sweeps").tally(sweep) end

  if work.prerequisites then cascades.add({ step = "hold", id = work.id, delta = -1 }) end
  if not work.followed then return end
  if state == "SUCCEEDED" then return cascades.add({ step = "unblock", id = work.id }) end
  cascades.add({ step = "doom", id = work.id, state = state, cause = error.cause or work.id, sweep = sweep })
end

function life.cancel(work, sweep)
  if not work.finishedAt then
    life.finish(work, "CANCELLED", { code = "cancelled", message = "the work was cancelled" }, sweep)
  elseif work.state == "SUCCEEDED" and work.followed then
    cascades.add({ step = "walk", id = work.id, cause = work.id, walk = meta.next(), sweep = sweep })
  end
end

--- The error of work whose ancestor `cause` ended in `state`.
function life.inherited(state, cause)
  if state == "FAILED" then
    return { code = "prerequisite_failed", message = "a prerequisite failed", cause = cause }
  end
  return { code = "prerequisite_cancelled", message = "a prerequisite was cancelled", cause = cause }
end

--- Takes FAILED or CANCELLED work back to BLOCKED.
function life.revive(work)
  work.state, work.error, work.finishedAt, work.charges, work.interruptions = "BLOCKED", nil, nil, nil, nil
  works.save(work)
  if work.prerequisites then cascades.add({ step = "hold", id = work.id, delta = 1 }) end
  if work.followed then cascades.add({ step = "revive", id = work.id }) end
end

return life
