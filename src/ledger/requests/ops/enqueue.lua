-- Stores one request or one chain, whole or not at all. It goes through the phases below, each of which may answer it,
-- or return false to go on in another call. Nothing is written before `clearName`, and nothing fails after it.
--
-- { members = [{ id, ownId, ref, place, spec, input, after, root, lead, dueAt }], ownIds, outside, upload, pages,
--   size, weight, roots, queues, maxQueues, chain, unique = { name, policy, maxEdges, maxMembers }, update, key,
--   fingerprint, registry }
-- See the type Enqueue in ops.ts for what they mean.
-- Returns { created = true, states }, a receipt of existing work, { refused, id }, or a view when the policy
-- `update` needs to see the work first.
local budget = require("redis/budget")
local key = require("redis/key")
local members = require("requests/members")
local meta = require("redis/meta")
local pages = require("requests/pages")
local queues = require("ready/queues")
local sorted = require("redis/sorted")
local storage = require("redis/storage")
local tasks = require("tasks/tasks")
local works = require("records/works")

--- What the request has checked in this call, and must keep others from changing if it goes on in another.
local reserved

local function reserve(use, id)
  budget.spend(0.3)
  if tasks.find(function(task) return tasks.hasReserved(task, "id", id) end) then return tasks.WAIT end
  reserved = reserved or {}
  reserved[#reserved + 1] = use .. " " .. id
end

local function admit(op)
  local name = op.unique and op.unique.name
  if tasks.pending()[1] and tasks.find(function(task)
    return (name and task.name == name) or (op.key and task.key == op.key)
  end) then
    return tasks.WAIT
  end
  local replay = op.key and require("requests/receipts").replay(op)
  if replay then
    op.key = nil
    return replay
  end
  if op.registry ~= meta.registry then return { refused = "stale_registry" } end
  if (op.upload or op.weight > meta.budget) and tasks.areMany() then return tasks.WAIT end
  if name and op.unique.policy == "replace" and require("tasks/scans").mustWait({ name = { name } }) then
    return tasks.WAIT
  end
end

local function checkOwnId(id, op)
  local wait = reserve("id", id)
  local work = not wait and works.get(id)
  if work and work.fingerprint ~= op.fingerprint then return { refused = "id_conflict", id = id } end
  if work and not op.twin then op.twin = { id = id, chain = work.chain } end
  return wait
end

--- A request that gives ids of its own is a repeat if work with the same fingerprint has one of them.
local function checkOwnIds(op)
  local result = op.ownIds and pages.each(op, "ownIds", checkOwnId)
  if result ~= nil or not op.twin then return result end
  works.flush()
  local ids = op.twin.chain and sorted.call("ZRANGE", key("chain", op.twin.chain), 0, -1) or {}
  return require("requests/receipts").ofExisting(ids[1] and ids or { op.twin.id }, op.twin.chain)
end

local function applyPolicy(op)
  if op.unique then return require("requests/names").applyPolicy(op) end
end

local function checkPrerequisite(id)
  local wait = reserve("after", id)
  local work = works.get(id)
  if wait then return wait end
  if not work then return { refused = "unknown_prerequisite", id = id } end
  if work.spec.periodic then return { refused = "periodic_prerequisite", id = id } end
end

local function checkRest(op)
  -- Pages are missing only if Redis was full when they came, or if their request has waited for long.
  if storage.isFull then return storage.refuse() end
  if not pages.areWhole(op) then return { refused = "upload_lost" } end
  if op.outside then
    op.hasOutside = true
    local result = pages.each(op, "outside", checkPrerequisite)
    if result ~= nil then return result end
  end
  if op.leaves and op.roots * #op.leaves > op.unique.maxEdges then return { refused = "too_many_edges" } end
  op.firstId = op.members[1].id
  return queues.refuseNew(op.queues, op.maxQueues)
end

local function clearName(op)
  if op.replaces then return require("requests/names").clear(op) end
end

--- It comes before the members are revealed, since they may then finish and expire.
local function keepReceipt(op)
  if not op.key then return end
  if op.chain then works.flush() end
  local ids = op.chain and sorted.call("ZRANGE", key("chain", op.chain), 0, -1) or { op.firstId }
  require("requests/receipts").keep(op, ids, op.chain)
end

local function answer(op)
  if not op.isWhole and members.reveal(op, op.firstId) == false then return false end
  return { created = true, states = op.states }
end

local PHASES = { admit, checkOwnIds, applyPolicy, checkRest, clearName, members.create, keepReceipt, answer }

local function holdOthersOff(op)
  local task = tasks.current()
  task.name, task.key = op.unique and op.unique.name, op.key
  if not reserved then return end
  task.hasReserved = true
  sorted.send("SADD", key("reserved", task.id), reserved)
end

return function(op)
  reserved = nil
  for phase = op.phase or 1, #PHASES do
    local result = PHASES[phase](op)
    if result ~= nil then
      pages.keep(op, result)
      if result == false then
        op.phase = phase
        holdOthersOff(op)
      elseif result.ids and op.key and not storage.isFull then
        require("requests/receipts").keep(op, result.ids, result.chain)
      end
      return result
    end
  end
end
