-- Which indexes a work belongs in. They follow from its record alone, so no operation maintains them by hand.
local counts = require("redis/counts")
local key = require("redis/key")
local sorted = require("redis/sorted")
local tasks = require("tasks/tasks")

local COUNTS, EXPIRY = key("counts"), key("expiry")

local indexes = { NONE = {} }

--- Whether a change to one of its trigger's URIs counts now.
function indexes.isWatching(work)
  if work.finishedAt or not work.spec.trigger then return false end
  return work.spec.periodic ~= nil or (work.state == "ENQUEUED" and not work.fired)
end

local function stateIndex(spec, state)
  local name = state .. "/" .. spec.queue .. "/" .. spec.worker
  spec.stateIndexes[state] = { name = name, key = key("state", name) }
  return spec.stateIndexes[state]
end

--- What decides the work's indexes, as it is now.
function indexes.of(work)
  local spec, finishedAt = work.spec, work.finishedAt
  local facts = {
    spec = spec,
    state = spec.stateIndexes[work.state] or stateIndex(spec, work.state),
    chain = work.chain,
    expiresAt = finishedAt and not (work.pins or work.steps) and finishedAt + spec.keepFor,
  }
  if work.name then
    facts.name, facts.active = work.name, not finishedAt and work.name
    facts.leaves = not work.hasSuccessor and work.name
  end
  if spec.trigger then facts.watched = indexes.isWatching(work) and spec.trigger.uris end
  return facts
end

local function moveOne(work, family, from, to)
  if from == to then return end
  if from then sorted.remove(key(family, from), work.id) end
  if to then sorted.add(key(family, to), work.seq, work.id) end
end

local function moveEach(work, family, from, to)
  if from == to then return end
  for n = 1, from and #from or 0 do moveOne(work, family, from[n], nil) end
  for n = 1, to and #to or 0 do moveOne(work, family, nil, to[n]) end
end

local function moveState(work, from, to)
  -- A chain that is not whole yet is counted apart.
  local task = tasks.hiding(work)
  local tally = task and key("counts", task.id) or COUNTS
  if from then
    sorted.remove(from.key, work.id)
    counts.add(tally, from.name, -1)
  end
  if to then
    sorted.add(to.key, work.seq, work.id)
    counts.add(tally, to.name, 1)
  end
end

local function moveSpec(work, from, to)
  if from then
    counts.add(key("queues"), from.queue, -1)
    if from.periodic then sorted.remove(key("periodic"), work.id) end
  end
  if to then
    counts.add(key("queues"), to.queue, 1)
    if to.periodic then sorted.add(key("periodic"), work.seq, work.id) end
  end
  moveEach(work, "tag", from and from.tags, to and to.tags)
end

function indexes.move(work, from, to)
  if from.state ~= to.state then moveState(work, from.state, to.state) end
  if from.spec ~= to.spec then moveSpec(work, from.spec, to.spec) end
  if from.chain ~= to.chain then moveOne(work, "chain", from.chain, to.chain) end
  if from.watched ~= to.watched then moveEach(work, "watchers", from.watched, to.watched) end
  if from.name or to.name then
    for _, family in ipairs({ "name", "active", "leaves" }) do moveOne(work, family, from[family], to[family]) end
  end
  if (from.expiresAt or false) ~= (to.expiresAt or false) then sorted.add(EXPIRY, to.expiresAt or false, work.id) end
end

--- Calls visit(key, size, state, queue, worker) for each state index that holds work.
function indexes.eachState(visit)
  for name, size in pairs(counts.all(COUNTS)) do
    visit(key("state", name), size, string.match(name, "^(.-)/(.-)/(.*)$"))
  end
end

return indexes
