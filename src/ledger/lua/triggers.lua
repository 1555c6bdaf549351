-- Work that waits for changes. While it is armed, `changedAt` is the first change and `settlesAt` is when the changes
-- will have settled. `fired` disarms it until its next period: "waived" by hand, or "taken" by a run.
local effort = require("effort")
local keys = require("keys")
local meta = require("meta")

local triggers = { MAX_CHANGES = 1000 }

local function covers(trigger, uri)
  for _, watched in ipairs(trigger and trigger.uris or {}) do
    if uri == watched or (string.sub(watched, -1) == "/" and string.sub(uri, 1, #watched) == watched) then
      return true
    end
  end
end

function triggers.isArmed(work)
  return work.spec.trigger and not work.fired
end

--- When ENQUEUED work may start; nil while it awaits its first change.
function triggers.readyAt(work)
  if not triggers.isArmed(work) then return work.dueAt end
  return work.settlesAt and math.max(work.dueAt, work.settlesAt)
end

--- `changes` is a list of { uri, order }.
function triggers.note(work, changes)
  local key, trigger = keys.changes(work.id), work.spec.trigger
  local room = triggers.MAX_CHANGES - redis.call("ZCARD", key)
  for _, change in ipairs(changes) do
    if room <= 0 then break end
    room = room - redis.call("ZADD", key, "NX", change.order, effort.carry(change.uri))
    effort.spend(0.3)
  end
  -- Work that has settled and only waits its turn is not put off again.
  if work.settlesAt and work.settlesAt <= meta.now then return end
  work.changedAt = work.changedAt or meta.now
  work.settlesAt = math.min(meta.now + trigger.updateDelay, work.changedAt + trigger.maxDelay)
end

--- After an update: forgets the gathered changes that the trigger no longer covers.
function triggers.review(work)
  if not work.changedAt then return end
  local key, isAnyLeft = keys.changes(work.id), false
  for _, uri in ipairs(redis.call("ZRANGE", key, 0, -1)) do
    effort.spend(0.3)
    if covers(work.spec.trigger, effort.carry(uri)) then isAnyLeft = true else redis.call("ZREM", key, uri) end
  end
  if not isAnyLeft then work.changedAt, work.settlesAt = nil, nil end
end

function triggers.waive(work)
  if triggers.isArmed(work) then work.fired = "waived" end
end

--- The changes for a run that is starting. A retry gets the same again, while new ones gather for the next period.
function triggers.take(work)
  local gathered, taken = keys.changes(work.id), keys.taken(work.id)
  if work.fired ~= "taken" then
    redis.call("DEL", taken)
    if redis.call("EXISTS", gathered) == 1 then redis.call("RENAME", gathered, taken) end
    work.fired, work.changedAt, work.settlesAt = "taken", nil, nil
  end
  local uris = redis.call("ZRANGE", taken, 0, -1)
  for _, uri in ipairs(uris) do effort.carry(uri) end
  return uris[1] and uris
end

return triggers
