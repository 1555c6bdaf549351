-- Work records. Each is decoded once in a call, and written once at its end, together with its indexes.
--
-- A record is the Work of work/work.ts, with these fields for the ledger's own use:
--   fingerprint   of the request that gave it the caller's id
--   pending       prerequisites that have not SUCCEEDED
--   broken        prerequisites that are FAILED or CANCELLED
--   followed      it has had a dependent
--   holds         its unfinished dependents, which spare it from expiry
--   inner         a member of its name has depended on it, so it is no leaf
--   walked        the last cancellation that passed through it
--   lane          where its ticket is; see delivery.lua, also for `parked` and `released`
--   fired         see triggers.lua, also for `changedAt` and `settlesAt`
--   reported      the text `progress` exists
--
-- Users' data is stored beside the record as opaque text, since cjson would turn [] into {} and round big integers.
local effort = require("effort")
local events = require("events")
local indexes = require("indexes")
local keys = require("keys")

local works = {}

--- By id: { key, work, indexed, texts, isUnsaved }. `indexed` is what the indexes last heard of the work, and `texts`
--- are still to be written. There is no `work` for an id that has no record.
local slots = {}
local unsaved = {}

function works.get(id)
  local slot = slots[id]
  if slot then return slot.work end
  local key = keys.work(id)
  local json = redis.call("HGET", key, "record")
  local work = json and cjson.decode(json) or nil
  effort.spend(1 + (json and #json / 1000 or 0))
  slots[id] = { key = key, work = work, indexed = work and WRITES and indexes.of(work), texts = nil, isUnsaved = false }
  return work
end

local function costOf(work)
  return 1.5 + (work.spec.tags and #work.spec.tags / 4 or 0)
end

--- For a change that observers cannot see.
function works.saveQuietly(work)
  local slot = slots[work.id]
  if slot.isUnsaved then return end
  effort.spend(costOf(work))
  slot.isUnsaved, unsaved[#unsaved + 1] = true, slot
end

function works.save(work)
  works.saveQuietly(work)
  events.changed(work)
end

function works.create(work, input)
  local texts = { input = effort.carry(input) }
  slots[work.id] = { key = keys.work(work.id), work = work, indexed = indexes.NONE, texts = texts, isUnsaved = false }
  works.save(work)
end

--- Makes the function that stores `work` as a new record, each time that it has been given a new `id` and `seq`.
--- The id must need no escaping.
function works.creatorOf(work)
  local shared, indexed = string.sub(cjson.encode(work), 2), indexes.of(work)
  local cost = costOf(work)
  return function(input)
    local record = string.format('{"id":"%s","seq":%d,%s', work.id, work.seq, shared)
    effort.spend(cost)
    redis.call("HSET", keys.work(work.id), "record", record, "input", effort.carry(input))
    indexes.move(work, indexes.NONE, indexed)
  end
end

--- `input`, `output`, `progress` or `after`.
function works.text(work, field)
  local slot = slots[work.id]
  local text = slot and slot.texts and slot.texts[field]
  if text == nil then text = redis.call("HGET", slot and slot.key or keys.work(work.id), field) end
  return effort.carry(text) or nil
end

--- Nil removes the text.
function works.setText(work, field, text)
  local slot = slots[work.id]
  slot.texts = slot.texts or {}
  slot.texts[field] = effort.carry(text) or false
  works.saveQuietly(work)
end

function works.prerequisites(work)
  return work.prerequisites and cjson.decode(works.text(work, "after")) or {}
end

--- The texts that follow `field`, as arguments of HSET. Those that were removed are deleted on the way.
local function textsAfter(slot, field)
  local name, text = next(slot.texts, field)
  if not name then return end
  if text then return name, text, textsAfter(slot, name) end
  redis.call("HDEL", slot.key, name)
  return textsAfter(slot, name)
end

local function write(slot)
  local work, record = slot.work, cjson.encode(slot.work)
  if slot.texts then
    redis.call("HSET", slot.key, "record", record, textsAfter(slot))
  else
    redis.call("HSET", slot.key, "record", record)
  end
  local current = indexes.of(work)
  indexes.move(work, slot.indexed, current)
  slot.indexed, slot.texts, slot.isUnsaved = current, nil, false
end

--- Must come before any read of an index.
function works.flush()
  for n = 1, #unsaved do
    if unsaved[n].work then write(unsaved[n]) end
    unsaved[n] = nil
  end
end

function works.delete(work)
  local id, slot = work.id, slots[work.id]
  effort.spend(1)
  events.changed(work)
  indexes.move(work, slot.indexed, indexes.NONE)
  slot.work, slot.texts = nil, nil
  redis.call("UNLINK", slot.key, keys.runs(id), keys.logs(id), keys.changes(id), keys.taken(id))
end

return works
