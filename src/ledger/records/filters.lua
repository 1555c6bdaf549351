-- Finds work by { id, tag, name, chain, worker, queue, state, watchers }, each a list whose values are ORed, and
-- { periodic }. It reads the smallest index that the filter names, so its cost follows that index and not the ledger.
local budget = require("redis/budget")
local indexes = require("records/indexes")
local key = require("redis/key")
local sorted = require("redis/sorted")
local works = require("records/works")

local LARGEST_PAGE = 128

local filters = {}

--- By list, its values as a set.
local sets = {}

local function allows(wanted, value)
  if not wanted then return true end
  if not sets[wanted] then
    sets[wanted] = {}
    for _, one in ipairs(wanted) do sets[wanted][one] = true end
  end
  return sets[wanted][value] or false
end

local function allowsAny(wanted, values)
  if not wanted then return true end
  for _, value in ipairs(values or {}) do
    if allows(wanted, value) then return true end
  end
  return false
end

function filters.matches(filter, work)
  local spec = work.spec
  return allows(filter.state, work.state)
    and allows(filter.worker, spec.worker)
    and allows(filter.queue, spec.queue)
    and allows(filter.name, work.name)
    and allows(filter.chain, work.chain)
    and allows(filter.id, work.id)
    and allowsAny(filter.tag, spec.tags)
    and allowsAny(filter.watchers, indexes.isWatching(work) and spec.trigger.uris)
    and (filter.periodic == nil or filter.periodic == (spec.periodic ~= nil))
end

--- A union is { size, key, key, ... }.
local function include(union, index, size)
  size = size or sorted.call("ZCARD", index)
  if size > 0 then union[#union + 1], union.size = index, union.size + size end
  return union
end

local function smallestIndex(filter)
  local best = filter.periodic and include({ size = 0 }, key("periodic"))
  for _, family in ipairs({ "tag", "name", "chain", "watchers" }) do
    local union = filter[family] and { size = 0 }
    for _, name in ipairs(filter[family] or {}) do include(union, key(family, name)) end
    if union and (not best or union.size < best.size) then best = union end
  end
  if best and best.size <= LARGEST_PAGE then return best end
  local union = { size = 0 }
  indexes.eachState(function(index, size, state, queue, worker)
    if allows(filter.state, state) and allows(filter.queue, queue) and allows(filter.worker, worker) then
      include(union, index, size)
    end
  end)
  return best and best.size <= union.size and best or union
end

--- Whether a scan would have many works to look at.
function filters.isWide(filter)
  works.flush()
  return (filter.id and #filter.id or smallestIndex(filter).size) > LARGEST_PAGE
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
  for n, index in ipairs(smallestIndex(filter)) do sources[n] = { key = index, page = {}, at = 1, size = 0.5 } end
  return sources
end

local function peek(source, below)
  if not source.page[source.at] and source.key then
    local size = math.min(source.size * 4, LARGEST_PAGE)
    source.page = sorted.call("ZRANGE", source.key, below - 1, "-inf", "BYSCORE", "REV", "LIMIT", 0, size, "WITHSCORES")
    source.at, source.size = 1, size
    budget.spend(0.6)
    if #source.page < 2 * size then source.key = nil end
  end
  source.seq = tonumber(source.page[source.at + 1]) or 0
end

--- Calls visit(work) on each visible match whose seq is less than `below`, newest first, until it returns true or the
--- budget is spent. Returns the `below` from which to carry on, or nil at the end.
function filters.scan(filter, below, visit)
  works.flush()
  local sources, start = sourcesOf(filter, below), below
  for _, source in ipairs(sources) do peek(source, below) end
  -- Every call repeats that preparation, which must not leave it with no budget for progress.
  if budget.isSpent() then budget.renew() end
  while true do
    local newest = sources[1]
    for n = 2, #sources do
      if sources[n].seq > newest.seq then newest = sources[n] end
    end
    if not newest or newest.seq == 0 then return nil end
    if below ~= start and budget.isSpent() then return below end
    budget.spend(0.1 + #sources / 200)
    -- Work with two of the tags comes up twice in a row.
    if newest.seq < below then
      local work = works.visible(newest.page[newest.at])
      if work and filters.matches(filter, work) and visit(work) then return below end
      below = newest.seq
    end
    newest.at = newest.at + 2
    peek(newest, below)
  end
end

return filters
