-- Finds work by { id, tag, name, chain, worker, queue, state }, each a list whose values are ORed, and { periodic }.
-- It reads the smallest index that the filter names, so its cost follows that index and not the size of the ledger.
local effort = require("effort")
local indexes = require("indexes")
local keys = require("keys")
local sorted = require("sorted")
local works = require("works")

local LARGEST_PAGE = 128

local filters = {}

local function allows(wanted, value)
  if not wanted then return true end
  for _, one in ipairs(wanted) do
    if one == value then return true end
  end
  return false
end

local function allowsAny(wanted, values)
  if not wanted then return true end
  for _, value in ipairs(values or {}) do
    if allows(wanted, value) then return true end
  end
  return false
end

function filters.matches(filter, work)
  return allows(filter.state, work.state)
    and allows(filter.worker, work.spec.worker)
    and allows(filter.queue, indexes.queueOf(work))
    and allows(filter.name, work.name)
    and allows(filter.chain, work.chain)
    and allows(filter.id, work.id)
    and allowsAny(filter.tag, work.spec.tags)
    and (filter.periodic == nil or filter.periodic == (work.spec.periodic ~= nil))
end

--- { size, key, key, ... } for those of the keys that exist.
local function union(list, keyOf)
  local found = { size = 0 }
  for _, name in ipairs(list) do
    effort.spend(0.2)
    local key = keyOf and keyOf(name) or name
    local size = sorted.call("ZCARD", key)
    if size > 0 then found[#found + 1], found.size = key, found.size + size end
  end
  return found
end

local function smallestIndex(filter)
  local best = filter.periodic and union({ keys.periodic })
  local function consider(candidate)
    if not best or candidate.size < best.size then best = candidate end
  end
  for _, field in ipairs({ "tag", "name", "chain" }) do
    if filter[field] then consider(union(filter[field], keys[field])) end
  end
  if best and best.size <= LARGEST_PAGE then return best end
  local shelves = {}
  indexes.eachShelf(function(key, state, queue, worker)
    if allows(filter.state, state) and allows(filter.queue, queue) and allows(filter.worker, worker) then
      shelves[#shelves + 1] = key
    end
  end)
  consider(union(shelves))
  return best
end

local function pageOf(ids, below)
  local found, page = {}, {}
  for _, id in ipairs(ids) do
    local work = works.get(id)
    if work and work.seq < below then found[#found + 1] = work end
  end
  table.sort(found, function(a, b) return a.seq > b.seq end)
  for n, work in ipairs(found) do page[2 * n - 1], page[2 * n] = work.id, work.seq end
  return page
end

--- A source gives ids and seqs, newest first, in `page`. One with a `key` has further pages.
local function sourcesOf(filter, below)
  if filter.id then return { { page = pageOf(filter.id, below), at = 1 } } end
  local sources = {}
  for n, key in ipairs(smallestIndex(filter)) do sources[n] = { key = key, page = {}, at = 1, size = 1 } end
  return sources
end

local function peek(source, below)
  if not source.page[source.at] and source.key then
    local size = math.min(source.size * 4, LARGEST_PAGE)
    source.page = sorted.call("ZRANGE", source.key, below - 1, "-inf", "BYSCORE", "REV", "LIMIT", 0, size, "WITHSCORES")
    source.at, source.size = 1, size
    if #source.page < 2 * size then source.key = nil end
  end
  source.seq = tonumber(source.page[source.at + 1]) or 0
end

--- Calls visit(work) on each match whose seq is less than `below`, newest first, until it returns true or the effort
--- is spent. Returns the `below` from which to carry on, or nil at the end.
function filters.scan(filter, below, visit)
  works.flush()
  local sources = sourcesOf(filter, below)
  for _, source in ipairs(sources) do peek(source, below) end
  local start, isSpent = below, effort.spentFromHere()
  while true do
    local newest = sources[1]
    for n = 2, #sources do
      if sources[n].seq > newest.seq then newest = sources[n] end
    end
    if not newest or newest.seq == 0 then return nil end
    if below ~= start and isSpent() then return below end
    effort.spend(0.1 + #sources / 200)
    -- Work with two of the tags comes up twice in a row.
    if newest.seq < below then
      local work = works.get(newest.page[newest.at])
      if filters.matches(filter, work) and visit(work) then return below end
      below = newest.seq
    end
    newest.at = newest.at + 2
    peek(newest, below)
  end
end

return filters
