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

--- { queue, worker, scores = { [key] = score } }
function indexes.of(work)
  local spec, seq, queue = work.spec, work.seq, indexes.queueOf(work)
  local scores = { [keys.shelf(work.state .. "/" .. queue .. "/" .. spec.worker)] = seq }
  if spec.tags then
    for _, tag in ipairs(spec.tags) do scores[keys.tag(tag)] = seq end
  end
  if spec.trigger and isWatching(work) then
    for _, uri in ipairs(spec.trigger.uris) do scores[keys.watchers(uri)] = seq end
  end
  if spec.periodic then scores[keys.periodic] = seq end
  if work.chain then scores[keys.chain(work.chain)] = seq end
  if work.name then
    scores[keys.name(work.name)] = seq
    if not work.finishedAt then scores[keys.open(work.name)] = seq end
    if not work.inner then scores[keys.leaves(work.name)] = seq end
  end
  if work.finishedAt and not work.holds then scores[keys.expiry] = work.finishedAt + spec.keepFor end
  return { queue = queue, worker = spec.worker, scores = scores }
end

indexes.NONE = { scores = {} }

local function count(entry, delta)
  if not entry.queue then return end
  counts.add(keys.queues, entry.queue, delta)
  counts.add(keys.shelves, entry.queue .. "/" .. entry.worker, delta)
end

function indexes.move(id, from, to)
  for key in pairs(from.scores) do
    if not to.scores[key] then sorted.remove(key, id) end
  end
  for key, score in pairs(to.scores) do
    if from.scores[key] ~= score then sorted.add(key, score, id) end
  end
  if from.queue ~= to.queue or from.worker ~= to.worker then
    count(from, -1)
    count(to, 1)
  end
end

--- Calls visit(key, state, queue, worker) for each shelf that may hold work.
function indexes.eachShelf(visit)
  for _, pair in ipairs(counts.fields(keys.shelves)) do
    local queue, worker = string.match(pair, "^(.-)/(.*)$")
    for _, state in ipairs(indexes.STATES) do visit(keys.shelf(state .. "/" .. pair), state, queue, worker) end
  end
end

return indexes
