-- Work records. Each is read once in a call, and written once at its end, together with its indexes.
--
-- A record is a hash. Its `spec` is the request, which only an update writes again. Its `state` is the rest of the Work
-- of work/work.ts, with these fields for the ledger's own use:
--   fingerprint   of the request that gave it the caller's id
--   line          where its ticket is
--   pending       its prerequisites that have not SUCCEEDED; `broken` counts those that are FAILED or CANCELLED
--   followed      it has had a dependent; `hasSuccessor` if that was a member of its name, so that it is no leaf
--   pins          its unfinished dependents, which spare it from expiry
--   reported      the text `progress` exists
-- edges.lua, triggers.lua, tasks.lua and scans.lua each explain a few more.
--
-- Users' data is stored beside these as opaque text, since cjson would turn [] into {} and round big integers.
local budget = require("redis/budget")
local events = require("events/events")
local indexes = require("records/indexes")
local key = require("redis/key")
local state = require("records/state")
local tasks = require("tasks/tasks")

local works = {}

--- By id: { key, work, indexed, texts, input, isUnsaved }. `indexed` is what the indexes last heard of the work, and
--- `texts` are still to be written. There is no `work` for an id that has no record.
local slots, unsaved = {}, {}
local specs = {}

--- The works of a batch are mostly of one kind, and share one decoded spec. Nothing may change its fields.
function works.spec(text)
  local spec = specs[text]
  if spec then return spec end
  spec = cjson.decode(budget.carry(text))
  spec.text, spec.queue, spec.stateIndexes = text, spec.queue or "default", {}
  spec.cost = 1 + (spec.tags and #spec.tags / 3 or 0) + (spec.trigger and #spec.trigger.uris / 3 or 0)
  specs[text] = spec
  return spec
end

--- With `withInput`, the same command fetches the input, for `works.text`.
function works.get(id, withInput)
  local slot = slots[id]
  if slot then return slot.work end
  local name = key("work", id)
  local stored = withInput and redis.call("HMGET", name, "state", "spec", "input")
    or redis.call("HMGET", name, "state", "spec")
  local work = stored[1] and state.decode(stored[1], id, specs[stored[2]] or works.spec(stored[2])) or nil
  budget.spend(work and 0.5 + #stored[1] / 1000 or 0.3)
  slots[id] = {
    key = name, work = work, indexed = work and WRITES and indexes.of(work), input = stored[3], isUnsaved = false,
    texts = nil,
  }
  return work
end

--- As `get`, but a member of a chain that is not whole yet does not exist.
function works.visible(id)
  local work = works.get(id)
  return work and not tasks.hiding(work) and work or nil
end

--- For a change that observers cannot see.
function works.saveQuietly(work)
  local slot = slots[work.id]
  if slot.isUnsaved then return end
  budget.spend(work.spec.cost)
  slot.isUnsaved, unsaved[#unsaved + 1] = true, slot
end

function works.save(work)
  works.saveQuietly(work)
  events.changed(work)
end

--- Changes a counter of the work's, which is left out while it is zero.
function works.count(work, counter, delta)
  local value = (work[counter] or 0) + delta
  work[counter] = value ~= 0 and value or nil
  works.saveQuietly(work)
end

function works.create(work, input)
  local texts = { "spec", work.spec.text, input and "input", budget.carry(input) }
  slots[work.id] = { key = key("work", work.id), work = work, indexed = indexes.NONE, texts = texts, isUnsaved = false }
  works.save(work)
end

--- `input`, `output`, `progress` or `after`.
function works.text(id, field)
  local slot = slots[id]
  local texts = slot and slot.texts
  for n = texts and #texts - 1 or 0, 1, -2 do
    if texts[n] == field then return texts[n + 1] end
  end
  if field == "input" and slot and slot.input then return slot.input end
  return redis.call("HGET", slot and slot.key or key("work", id), field) or nil
end

function works.setText(work, field, text)
  local slot = slots[work.id]
  local texts = slot.texts
  if texts then texts[#texts + 1], texts[#texts + 2] = field, text else slot.texts = { field, text } end
  budget.carry(text)
  works.saveQuietly(work)
end

local function write(slot)
  local work, indexed = slot.work, indexes.of(slot.work)
  if slot.texts then
    redis.call("HSET", slot.key, "state", state.encode(work), unpack(slot.texts))
    slot.texts, slot.input = nil, nil
  else
    redis.call("HSET", slot.key, "state", state.encode(work))
  end
  indexes.move(work, slot.indexed, indexed)
  slot.indexed, slot.isUnsaved = indexed, false
end

function works.removeText(work, field)
  local slot = slots[work.id]
  if slot.texts then write(slot) end
  redis.call("HDEL", slot.key, field)
end

--- Must come before any read of an index.
function works.flush()
  for n = 1, #unsaved do
    if unsaved[n].isUnsaved then write(unsaved[n]) end
    unsaved[n] = nil
  end
end

function works.delete(work)
  local id, slot = work.id, slots[work.id]
  budget.spend(work.spec.cost)
  events.changed(work)
  indexes.move(work, slot.indexed, indexes.NONE)
  slot.work, slot.isUnsaved = nil, false
  redis.call("UNLINK", slot.key, key("runs", id), key("logs", id), key("changes", id), key("taken", id))
end

return works
