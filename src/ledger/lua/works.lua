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

--- By id: the record or false; the indexes that it was last written to; texts that are still to be written.
local records, indexed, texts = {}, {}, {}
local unsaved, isUnsaved = {}, {}

function works.get(id)
  if records[id] == nil then
    effort.spend(1)
    local json = effort.carry(redis.call("HGET", keys.work(id), "record"))
    records[id] = json and cjson.decode(json)
    if json and WRITES then indexed[id] = indexes.of(records[id]) end
  end
  return records[id] or nil
end

--- For a change that observers cannot see.
function works.saveQuietly(work)
  if isUnsaved[work] then return end
  effort.spend(1.5 + (work.spec.tags and #work.spec.tags / 4 or 0))
  isUnsaved[work] = true
  unsaved[#unsaved + 1] = work
end

function works.save(work)
  works.saveQuietly(work)
  events.changed(work)
end

function works.create(work)
  records[work.id], indexed[work.id] = work, indexes.NONE
  works.save(work)
end

--- `input`, `output`, `progress` or `after`.
function works.text(work, field)
  local text = texts[work.id] and texts[work.id][field]
  if text == nil then text = redis.call("HGET", keys.work(work.id), field) end
  return effort.carry(text) or nil
end

--- Nil removes the text.
function works.setText(work, field, text)
  texts[work.id] = texts[work.id] or {}
  texts[work.id][field] = effort.carry(text) or false
  works.saveQuietly(work)
end

function works.prerequisites(work)
  return work.prerequisites and cjson.decode(works.text(work, "after")) or {}
end

local function write(work)
  local id, key = work.id, keys.work(work.id)
  local fields, n = { "record", cjson.encode(work) }, 2
  if texts[id] then
    for field, text in pairs(texts[id]) do
      if text then fields[n + 1], fields[n + 2], n = field, text, n + 2 else redis.call("HDEL", key, field) end
    end
    texts[id] = nil
  end
  redis.call("HSET", key, unpack(fields))
  local current = indexes.of(work)
  indexes.move(id, indexed[id], current)
  indexed[id] = current
end

--- Must come before any read of an index.
function works.flush()
  if #unsaved == 0 then return end
  for _, work in ipairs(unsaved) do
    if records[work.id] == work then write(work) end
  end
  unsaved, isUnsaved = {}, {}
end

function works.delete(work)
  local id = work.id
  effort.spend(1)
  events.changed(work)
  indexes.move(id, indexed[id], indexes.NONE)
  records[id], texts[id] = false, nil
  redis.call("UNLINK", keys.work(id), keys.runs(id), keys.logs(id), keys.changes(id), keys.taken(id))
end

return works
