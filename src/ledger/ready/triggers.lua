-- Work that waits for changes. While it is armed, `changedAt` is the first change and `settlesAt` is when the changes
-- will have settled. `fired` disarms it until its next period: "waived" by hand, or "taken" by a run.
local budget = require("redis/budget")
local key = require("redis/key")
local sorted = require("redis/sorted")

local MOST_CHANGES = 1000

local triggers = {}

--- What a trigger must name to cover `uri`: the URI itself, or a start of it that ends in "/".
function triggers.coverings(uri)
  local found = { uri }
  for at in string.gmatch(string.sub(uri, 1, -2), "()/") do found[#found + 1] = string.sub(uri, 1, at) end
  return found
end

local function covers(trigger, uri)
  for _, watched in ipairs(trigger and trigger.uris or {}) do
    local isFolder = string.sub(watched, -1) == "/"
    if uri == watched or (isFolder and string.sub(uri, 1, #watched) == watched) then return true end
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

--- By scan and watched URI, the arguments of a ZADD of the changes that it covers.
local additions = {}

local function additionsOf(scan)
  if additions[scan] then return additions[scan] end
  local byWatched = {}
  for _, watched in ipairs(scan.filter.watchers) do byWatched[watched] = {} end
  for n, uri in ipairs(scan.uris) do
    for _, watched in ipairs(triggers.coverings(uri)) do
      local values = byWatched[watched]
      if values then values[#values + 1], values[#values + 2] = string.format("%d", scan.first + n - 1), uri end
    end
  end
  additions[scan] = byWatched
  return byWatched
end

--- Gathers the changes of a scan, { uris, first, at }, where `first` is the first one's place among all changes.
function triggers.note(work, scan)
  local gathered, trigger = key("changes", work.id), work.spec.trigger
  for _, watched in ipairs(redis.call("ZCARD", gathered) < MOST_CHANGES and trigger.uris or {}) do
    local values = additionsOf(scan)[watched]
    if values and values[1] then
      redis.call("ZADD", gathered, "NX", unpack(values))
      budget.spend(#values / 2 * (0.15 + #values[2] / 1000))
    end
  end
  redis.call("ZREMRANGEBYRANK", gathered, MOST_CHANGES, -1)
  -- Work that has settled and only waits its turn is not put off again.
  if work.settlesAt and work.settlesAt <= scan.at then return end
  work.changedAt = work.changedAt or scan.at
  work.settlesAt = math.min(scan.at + trigger.updateDelay, work.changedAt + trigger.maxDelay)
end

--- After an update: forgets the gathered changes that the trigger no longer covers.
function triggers.review(work)
  if not work.changedAt then return end
  local gathered = key("changes", work.id)
  for _, uri in ipairs(redis.call("ZRANGE", gathered, 0, -1)) do
    budget.spend(0.3)
    if not covers(work.spec.trigger, budget.carry(uri)) then sorted.remove(gathered, uri) end
  end
  if sorted.call("EXISTS", gathered) == 0 then work.changedAt, work.settlesAt = nil, nil end
end

function triggers.waive(work)
  if triggers.isArmed(work) then work.fired = "waived" end
end

--- The changes for a run that is starting. A retry gets the same again, while new ones gather for the next period.
function triggers.take(work)
  local gathered, taken = key("changes", work.id), key("taken", work.id)
  work.dueAt = triggers.readyAt(work)
  if work.fired ~= "taken" then
    redis.call("UNLINK", taken)
    if redis.call("EXISTS", gathered) == 1 then redis.call("RENAME", gathered, taken) end
    work.fired, work.changedAt, work.settlesAt = "taken", nil, nil
  end
  local uris = redis.call("ZRANGE", taken, 0, -1)
  budget.spend(#uris / 20)
  return uris[1] and uris
end

return triggers
