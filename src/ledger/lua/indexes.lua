-- Which indexes a work belongs in. They follow from its record alone, so no operation maintains them by hand.
local counts = require("counts")
local keys = require("keys")
local sorted = require("sorted")

local indexes = {}

indexes.STATES = { "ENQUEUED", "BLOCKED", "RUNNING", "SUCCEEDED", "FAILED", "CANCELLED" }

function indexes.queueOf(work)
  return work.spec.queue or "default"
end

local function isWatching(work)
  if work.finishedAt then return false end
  return work.spec.periodic or (work.state == "ENQUEUED" and not work.fired)
end

local NO_LISTS = {}

--- The works of a batch are mostly of a kind, and Lua is slow to make a string: by state, the last shelf is kept.
local recent = {}

local function shelfOf(work)
  local shelf, queue, worker = recent[work.state], indexes.queueOf(work), work.spec.worker
  if shelf and shelf.queue == queue and shelf.worker == worker then return shelf end
  local pair = queue .. "/" .. worker
  shelf = { key = keys.shelf(work.state .. "/" .. pair), queue = queue, worker = worker, pair = pair }
  recent[work.state] = shelf
  return shelf
end

--- The keys of the indexes that only some works are in, as a set.
local function listsOf(work)
  local spec = work.spec
  if not (spec.tags or spec.trigger or spec.periodic or work.chain or work.name) then return NO_LISTS end
  local lists = {}
  for _, tag in ipairs(spec.tags or NO_LISTS) do lists[keys.tag(tag)] = true end
  if spec.trigger and isWatching(work) then
    for _, uri in ipairs(spec.trigger.uris) do lists[keys.watchers(uri)] = true end
  end
  if spec.periodic then lists[keys.periodic] = true end
  if work.chain then lists[keys.chain(work.chain)] = true end
  if work.name then
    lists[keys.name(work.name)] = true
    if not work.finishedAt then lists[keys.open(work.name)] = true end
    if not work.inner then lists[keys.leaves(work.name)] = true end
  end
  return lists
end

function indexes.of(work)
  local expiresAt = work.finishedAt and not work.holds and work.finishedAt + work.spec.keepFor or nil
  return { shelf = shelfOf(work), lists = listsOf(work), expiresAt = expiresAt }
end

indexes.NONE = { shelf = {}, lists = NO_LISTS }

local function count(shelf, delta)
  if not shelf.key then return end
  counts.add(keys.queues, shelf.queue, delta)
  counts.add(keys.shelves, shelf.pair, delta)
end

function indexes.move(work, from, to)
  local id = work.id
  if from.shelf.key ~= to.shelf.key then
    if from.shelf.key then sorted.remove(from.shelf.key, id) end
    if to.shelf.key then sorted.add(to.shelf.key, work.seq, id) end
  end
  if from.shelf.pair ~= to.shelf.pair then
    count(from.shelf, -1)
    count(to.shelf, 1)
  end
  if from.lists ~= to.lists then
    for key in pairs(from.lists) do
      if not to.lists[key] then sorted.remove(key, id) end
    end
    for key in pairs(to.lists) do
      if not from.lists[key] then sorted.add(key, work.seq, id) end
    end
  end
  if from.expiresAt == to.expiresAt then return end
  if to.expiresAt then sorted.add(keys.expiry, to.expiresAt, id) else sorted.remove(keys.expiry, id) end
end

--- Calls visit(key, state, queue, worker) for each shelf that may hold work.
function indexes.eachShelf(visit)
  for _, pair in ipairs(counts.fields(keys.shelves)) do
    local queue, worker = string.match(pair, "^(.-)/(.*)$")
    for _, state in ipairs(indexes.STATES) do visit(keys.shelf(state .. "/" .. pair), state, queue, worker) end
  end
end

return indexes
